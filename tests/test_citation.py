"""The package, its licence and its citation name the same release, terms and authors."""

import tomllib
from pathlib import Path

import yaml

import mpiswarm

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
CITATION = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))


def test_the_citation_is_of_this_release():
    assert (CITATION["title"], CITATION["version"]) == (PROJECT["name"], mpiswarm.__version__)
    assert (CITATION["abstract"], CITATION["keywords"]) == (PROJECT["description"], PROJECT["keywords"])


def test_the_licence_and_its_holder_are_the_same_everywhere():
    (name,) = PROJECT["license-files"]
    title, _, holder, *_ = (ROOT / name).read_text("utf-8").splitlines()
    assert CITATION["license"] == PROJECT["license"] == "BSD-3-Clause" and title == "BSD 3-Clause License"
    assert CITATION["authors"] == PROJECT["authors"] == [{"name": holder.partition(", ")[2]}]


def test_the_readme_and_the_manual_cite_the_paper_of_the_citation():
    (paper,) = CITATION["references"]
    for page in ("README.md", "docs/model.md"):
        assert paper["url"] in (ROOT / page).read_text("utf-8")
