# SPDX-License-Identifier: GPL-3.0-or-later
"""Real Chromium for the tests of the pages. A test file imports both fixtures, and uses ``visit``."""

import shutil
from urllib.parse import urlsplit

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
DESKTOP = {"viewport": {"width": 1100, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(chromium):
    """``visit(url or path, **context options)`` gives a Playwright page.

    The test fails on a console error, a page error, or a request for anything but that file or server.
    ``allow`` has parts of console errors that are expected, as when the test stops its server.
    """
    contexts, faults = [], []

    def open_page(target, allow=(), **options):
        url = target if isinstance(target, str) else target.as_uri()
        parts = urlsplit(url)
        own = (url if parts.scheme == "file" else f"{parts.scheme}://{parts.netloc}/", "blob:", "data:")

        def on_console(message):
            if message.type == "error" and not any(part in message.text for part in allow):
                faults.append(f"console: {message.text}")

        def refuse(route):
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        contexts.append(chromium.new_context(**DESKTOP | options))
        contexts[-1].route(lambda address: not address.startswith(own), refuse)
        page = contexts[-1].new_page()
        page.set_default_timeout(20_000)
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(f"page: {error.stack}"))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults, faults
