"""The manual's examples run, and give what their pages say. Those marked as not run are parsed."""

import ast
import shutil
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest
from filelock import FileLock

import mpiswarm
from command_parsers import PROGRAMS, parser_of
from examples import PAGES, ROOT, Reader, blocks, runnable
from mpiswarm.config.toml import check_key

pytestmark = pytest.mark.manual

TUTORIAL = ROOT / "docs/tutorial.md"
EXCUSED = [block for page in PAGES for block in blocks(page) if block.excuse]


@pytest.fixture(scope="session")
def tutorial(tmp_path_factory, worker_id):
    """The folder that the tutorial leaves, with what it printed beside it. All workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "tutorial"
    log = folder.with_suffix(".log")
    with FileLock(folder.with_suffix(".lock")), pytest.MonkeyPatch.context() as patch:
        if not folder.exists():
            folder.mkdir()
            patch.chdir(folder)
            log.write_text(Reader().follow(TUTORIAL).printed, "utf-8")
    assert log.exists(), "the tutorial failed in another worker"
    return folder


def test_the_tutorial_ends_in_the_phase_diagram_that_it_describes(tutorial):
    assert "kappa = 7.069" in tutorial.with_suffix(".log").read_text("utf-8")
    points = {tuple(p.values.values()): p.status() for p in mpiswarm.open_sweep(tutorial / "grid").points}
    assert points[-0.6, 0.6].polar_order > 0.6 > 0.1 > points[-0.6, -0.6].polar_order
    assert points[0.6, 0.6].spatial_order > 0.15 > 0.05 > points[-0.6, -0.6].spatial_order
    assert "A sweep of 9 points" in (tutorial / "grid.html").read_text("utf-8")


def _theory(reader):
    assert "UNSTABLE" in reader.printed
    assert reader.names["mode"].growth_rate == pytest.approx(0.126, abs=5e-4)


def _python(reader):
    assert reader.names["result"].finished


def _analysis(reader):
    assert Path("structure.pdf").exists()


def _compare(reader):
    assert Path("run.html").exists()


def _fit(reader):
    for name, truth in {"mu_a": -0.7, "mu_m": 0.4, "d_phi": 0.03}.items():
        assert reader.names["fit"].parameters[name].value == pytest.approx(truth, rel=0.2)


CLAIMS = {"theory": _theory, "python": _python, "analysis": _analysis, "compare": _compare, "fit": _fit}
"""What some pages say of their results, beyond that their examples succeed."""


@pytest.mark.parametrize("page", [p for p in PAGES if p != TUTORIAL and runnable(p)], ids=lambda p: p.stem)
def test_the_examples_of_a_page_run(page, request, tmp_path, monkeypatch):
    if "(tutorial.md" in page.read_text("utf-8"):
        shutil.copytree(request.getfixturevalue("tutorial"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    reader = Reader().follow(page)
    if page.stem in CLAIMS:
        CLAIMS[page.stem](reader)


def check_command(words):
    """Hold a command against the real parser, the Makefile or the checkout, whichever it calls on."""
    if words[0] in ("mpiexec", "mpirun", "srun"):
        words = words[next((i for i, word in enumerate(words) if word in PROGRAMS), 0) :]
    if words[0] in PROGRAMS:
        parser_of(*words[:2]).parse_args(words[2:])
        for flag, value in pairwise(words):
            if flag in ("--set", "--vary"):
                check_key(".".join(value.partition("=")[0].split(".")[:2]))
    elif words[0] == "make":
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text("utf-8")
    for word in words:
        assert not word.startswith(("jobs/", "benchmarks/", "analysis/", "tests/")) or (ROOT / word).exists()


@pytest.mark.parametrize("block", EXCUSED, ids=str)
def test_an_example_that_is_not_run_is_understood(block, tmp_path):
    if block.language == "sh":
        commands = block.commands(tmp_path)
        assert commands
        for words in commands:
            check_command(words)
    elif block.language == "python":
        for node in ast.walk(ast.parse(block.text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mpiswarm"):
                assert all(hasattr(import_module(node.module), name.name) for name in node.names)
    else:
        assert block.language == "toml" and block.config()


def test_a_mistyped_example_is_noticed(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(
        "<!-- not run: it takes long -->\n"
        "```sh\nfor n in 2; do mpiexec -n $n mpiswarm run 'a b' -o c --sett 1; done\n```\n"
        "```sh\nA=1\n```\n```sh\necho $A > a\nfalse\n```\n"
    )
    monkeypatch.chdir(tmp_path)
    (words,) = blocks(page)[0].commands(tmp_path)
    assert words[:6] == ["mpiexec", "-n", "2", "mpiswarm", "run", "a b"]
    with pytest.raises(mpiswarm.InputError, match="--sett"):
        check_command(words)
    with pytest.raises(AssertionError, match=r"page\.md:8"):
        Reader().follow(page)
    assert Path("a").read_text() == "1\n"
