# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: F811
"""The live page in Chromium, beside a real ``monitor --web`` that a pipe feeds in real time."""

import contextlib
import signal

import numpy as np
import pytest
from browser import chromium, visit  # noqa: F401
from live_rig import Converter, Monitor, free_port

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("gnuradio.gr")
pytest.importorskip("aiohttp")
expect.set_options(timeout=20_000)

RATE = 3200
NO_SERVER = ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]


class Site:
    """A monitor on a supply whose voltage the test sets."""

    def __init__(self, folder):
        self.folder, self.port, self.volts = folder, free_port(), 230.0
        self.url = f"http://127.0.0.1:{self.port}/"

    @contextlib.contextmanager
    def monitored(self):
        source = "--raw", "-", "--rate", RATE, "--nominal-voltage", 230, "--nominal-freq", 50
        with (
            Monitor(*source, "--out", self.folder, "--web", self.port, "--no-report") as self.monitor,
            Converter(self.monitor.send, self._supply, RATE, 0.02) as self.converter,
        ):
            self.monitor.expect("Ctrl-C")
            yield

    def _supply(self, t):
        return np.sqrt(2) * self.volts * np.sin(2 * np.pi * 50 * t)


def expect_state(page, name):
    expect(page.locator("#state")).to_have_text(name)
    expect(page.locator("#tiles > :first-child")).to_have_css("opacity", "1" if name == "Live" else "0.55")
    expect(page.locator("#notice .banner")).to_have_count(int(name != "Live"))


def test_a_dip_appears_as_it_happens(visit, tmp_path):
    site = Site(tmp_path / "out")
    with site.monitored():
        page = visit(site.url)
        expect_state(page, "Live")
        expect(page.locator("[data-role=va] b")).to_have_text("230.0")
        site.volts = 115.0
        expect(page.locator("#open-events")).to_contain_text("Dip under way on Va")
        expect(page.locator("#limits .badge.bad")).to_have_text("115.0 V")
        site.volts = 230.0
        expect(page.locator("#open-events")).to_be_empty()
        page.locator("#latest a", has_text="50.0 % (115.0 V)").click()
        expect(page.locator("#view-event .pq-title").first).to_have_text("Voltage, V")
        page.close()


@pytest.mark.slow
def test_the_page_tells_of_silence_and_comes_back_after_a_restart(visit, tmp_path):
    site = Site(tmp_path / "out")
    with site.monitored():
        page = visit(site.url, allow=NO_SERVER)
        expect_state(page, "Live")
        site.converter.losing = True
        expect_state(page, "Source silent")
        site.converter.losing = False
        expect_state(page, "Live")
        site.converter.losing = True
        site.monitor.process.send_signal(signal.SIGSTOP)
        expect_state(page, "Stale")
    expect_state(page, "No connection")
    site.volts = 226.0
    with site.monitored():
        expect_state(page, "Live")
        expect(page.locator("[data-role=va] b")).to_have_text("226.0")
        page.click("nav >> text=History")
        page.wait_for_selector("#trend-files a")
        expect(page.locator("#to")).not_to_have_value(page.input_value("#to"))  # it follows the new values
        page.close()


@pytest.mark.slow
def test_a_hidden_tab_asks_nothing(visit, tmp_path):
    site, asked = Site(tmp_path / "out"), []
    hide = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    with site.monitored():
        page = visit(site.url)
        expect_state(page, "Live")
        expect(page.locator("#latest")).to_have_text("None so far.")
        page.evaluate(hide, True)
        page.on("request", lambda request: asked.append(request.url))
        page.wait_for_timeout(3000)  # three turns of the poll
        assert not asked and page.inner_text("#state") == "Paused"
        page.evaluate(hide, False)
        expect_state(page, "Live")
        page.close()
