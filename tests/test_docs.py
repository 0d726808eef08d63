# SPDX-License-Identifier: GPL-3.0-or-later
"""The docs stay true: links resolve, commands parse, and the Python examples run."""

import importlib
import re
import shlex
import shutil
import sys
import types

import pytest
from gnuradio import powerquality
from gnuradio.powerquality import cli
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8").replace("\\\n", " ")


def blocks(page, language):
    return [code for name, code in FENCED.findall(text_of(page)) if name == language]


def python_blocks(page):
    return blocks(page, "python")


def links(page):
    """Each link within the project, as its file and its anchor."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command_named(name):
    return importlib.import_module(f"{cli.__name__}.{name}").command


def flags_of(command):
    return {"--help", *(flag for option in command.params for flag in option.opts + option.secondary_opts)}


@every_page
def test_links_and_named_files_exist(page):
    text = text_of(page)
    named = re.findall(r"(?<![\w/])((?:examples|benchmarks|tests|setup|python)/[\w/-]+(?:\.\w+)?)", text)
    named += [f"benchmarks/{name}.py" for name in re.findall(r"benchmarks/run ([a-z_]+)", text)]
    assert [path for path in named if not (ROOT / path).exists() and "form_factor" not in path] == []
    assert [str(path) for path, _ in links(page) if not path.exists()] == []
    assert [
        f"{path.name}#{anchor}" for path, anchor in links(page) if anchor and anchor not in anchors(path)
    ] == []


def test_the_readme_leads_to_every_page():
    linked = {path for path, _ in links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if not {page, page.parent} & linked] == []


@every_page
def test_commands_use_options_that_exist(page):
    for name, rest in re.findall(r"(?:gr-powerquality |`)(\w+) ([^\n`|#]*)", text_of(page)):
        if name in cli.COMMANDS:
            used = {word.partition("=")[0] for word in rest.split() if word.startswith("--")}
            assert used <= flags_of(command_named(name)), f"{name} {rest}"


def test_each_option_that_is_named_alone_belongs_to_a_command_or_script():
    known = set().union(*(flags_of(command_named(name)) for name in cli.COMMANDS))
    for script in [*(ROOT / "benchmarks").glob("*.py"), ROOT / "tests/run-debian"]:
        known |= set(re.findall(r"--[a-z][\w-]*", script.read_text()))
    known |= {"--antenna", "--force-reinstall", "--upgrade-strategy"}  # of an example flowgraph, and of pip
    named = {(page.name, flag) for page in PAGES for flag in re.findall(r"`(--[a-z][\w-]*)", text_of(page))}
    assert [place for place in sorted(named) if place[1] not in known] == []


@every_page
def test_printed_commands_parse(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/monitor/monitor.toml", "site.toml")
    code = "\n".join(
        [*blocks(page, "sh"), *blocks(page, "text"), *re.findall(r"^ {4}.*", text_of(page), re.M)]
    )
    for line in re.findall(r"(?:^|[ /])gr-powerquality ([a-z].*)", code, re.M):
        name, *arguments = shlex.split(line, comments=True)
        if name != "setup":  # the launcher's own
            command_named(name).make_context(name, arguments)


def test_the_printed_settings_file_is_taken(tmp_path):
    (tmp_path / "site.toml").write_text(blocks(ROOT / "docs/monitor.md", "toml")[0])
    context = command_named("monitor").make_context("monitor", ["--config", str(tmp_path / "site.toml")])
    assert context.params["comtrade"]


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
    block = modules[1].form_factor(samp_rate=10240)
    assert block.delay() == 1023.5
    with pytest.raises(powerquality.InputError, match="cycles"):
        block.set_cycles(1)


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


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("choosing.md", "49.900 Hz, 229.8 V"),
        pytest.param("flicker.md", "[1.]", marks=pytest.mark.slow),
    ],
)
def test_an_example_prints_its_signal(page, printed, capsys):
    exec(python_blocks(ROOT / "docs" / page)[0], {})
    assert capsys.readouterr().out.startswith(printed)


def test_the_signals_example_has_its_dip():
    exec(python_blocks(ROOT / "docs/signals.md")[0], names := {})
    assert names["samples"].shape == (3, 102400)
    assert names["grid"].rms(1.1)["va"] == pytest.approx(0.6 * 230 * (1 + 0.04**2 + 0.02**2) ** 0.5)


@pytest.mark.slow
def test_the_examples_for_a_file_its_report_and_its_limits_run_as_printed(tmp_path, monkeypatch, capsys):
    pytest.importorskip("gnuradio.gr")
    monkeypatch.chdir(tmp_path)
    for suffix in (".cfg", ".dat"):
        shutil.copy(ROOT / f"python/powerquality/signals/example_fault{suffix}", f"fault{suffix}")
    exec(python_blocks(ROOT / "docs/formats.md")[0], {})
    assert "'va'" in capsys.readouterr().out
    powerquality.analyze("fault.cfg", "results", report=False)
    exec(python_blocks(ROOT / "docs/report.md")[0], names := {})
    assert capsys.readouterr().out.startswith("inconclusive")  # as any record of under 10 s
    (tmp_path / "contract.toml").write_text(blocks(ROOT / "docs/report.md", "toml")[0])
    assert "Supply contract" in names["Report"]("results", limits=["contract.toml"]).write().read_text()
