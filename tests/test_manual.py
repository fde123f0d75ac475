"""The manual's commands run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import mpiswarm
from launching import run_shell

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S))


@pytest.mark.slow
def test_the_tutorial_ends_in_the_phase_diagram_that_it_describes(tmp_path, monkeypatch):
    printed = run_shell(blocks("tutorial.md", "sh"), tmp_path, timeout=400)
    assert "kappa = 7.069" in printed
    points = {tuple(p.values.values()): p.status() for p in mpiswarm.open_sweep(tmp_path / "grid").points}
    assert points[-0.6, 0.6].polar_order > 0.6 > 0.1 > points[-0.6, -0.6].polar_order
    assert points[0.6, 0.6].spatial_order > 0.15 > 0.05 > points[-0.6, -0.6].spatial_order
    assert "A sweep of 9 points" in (tmp_path / "grid.html").read_text()

    monkeypatch.chdir(tmp_path)
    for page in ("compare.md", "analysis.md", "file-format.md", "tracks.md"):
        exec(blocks(page, "python"), {})
    assert Path("run.html").exists() and Path("structure.pdf").exists()


@pytest.mark.slow
def test_the_theory_page_runs(tmp_path, monkeypatch):
    assert "UNSTABLE" in run_shell(blocks("theory.md", "sh"), tmp_path, timeout=400)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("theory.md", "python"), names)
    assert names["mode"].growth_rate == pytest.approx(0.126, abs=5e-4)


def test_the_examples_of_the_python_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("python.md", "python"), names)
    assert names["result"].finished


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_every_link_has_a_target(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text())
    assert set(listed) == {page.name for page in ROOT.glob("docs/*.md")}
