# SPDX-License-Identifier: GPL-3.0-or-later
"""The docs stay true: links resolve, commands parse, and the worked example works."""

import importlib
import re
import sys
import types

import pytest
from gnuradio.powerquality import cli
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@every_page
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / target for target in re.findall(r"\]\((?!https?:)([^)#]+)", text)]
    named = [ROOT / path for path in re.findall(r"\b((?:examples|benchmarks)/[\w/]+\.\w+)", text)]
    assert [str(path) for path in links + named if not path.exists()] == []


@every_page
def test_commands_use_options_that_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for name, rest in re.findall(r"gr-powerquality (\w+)([^\n`|#]*)", text):
        if name in cli.COMMANDS:
            command = importlib.import_module(f"{cli.__name__}.{name}").command
            known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
            used = {word.partition("=")[0] for word in rest.split() if word.startswith("--")}
            assert used <= known | {"--help"}, f"{name}{rest}"


def test_the_meter_example_prints_its_signal(capsys):
    exec(python_blocks(ROOT / "docs" / "meter.md")[0], {})
    numbers = [float(word) for word in re.findall(r"[\d.]+", capsys.readouterr().out)]
    assert len(numbers) == 18 and all(
        x == pytest.approx(229.81, abs=0.01) or round(x, 3) == 49.9 for x in numbers
    )


def test_the_worked_estimator_passes_its_test_and_makes_a_block(monkeypatch):
    pytest.importorskip("gnuradio.gr")
    modules = []
    for package, code in zip(("estimators", "blocks", "tests"), python_blocks(ROOT / "docs" / "adding.md")):
        module = types.ModuleType(f"gnuradio.powerquality.{package}.form_factor")
        module.__package__ = module.__name__.rpartition(".")[0]
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, vars(module))
        modules.append(module)
    modules[2].test_a_sine_has_the_form_factor_of_theory()
    assert modules[1].form_factor(samp_rate=10240).delay() == 1023.5


def test_the_python_page_runs_as_printed(capsys, monkeypatch):
    for module in ("gnuradio.gr", "pandas", "matplotlib"):
        pytest.importorskip(module)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for code in python_blocks(ROOT / "docs" / "python.md"):
        exec(code, names)
    assert "0.87758" in capsys.readouterr().out  # cos 0.5
    assert names["everything"][-1].values["windows"]


def test_the_pmu_example_prints_its_signal(capsys):
    exec(python_blocks(ROOT / "docs" / "pmu.md")[0], {})
    printed = [float(word) for word in capsys.readouterr().out.split()]
    assert printed == pytest.approx([0.4, 230, 50.2], rel=1e-5)
