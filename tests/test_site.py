"""The built site has every public name, key and flag, and loads nothing from a network."""

import re
import sys

import pytest
from filelock import FileLock

import surface
from examples import PAGES, ROOT
from launching import run_program
from mpiswarm.config import KEYS

pytestmark = pytest.mark.manual


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Bring the site of `make docs` up to date, which is quick if that has just run."""
    folder, cache = ROOT / "out/manual", ROOT / "build/doctrees"
    with FileLock(tmp_path_factory.getbasetemp().parent / "site.lock"):
        done = run_program([sys.executable, "-m", "sphinx", "-qW", "-d", cache, ROOT / "docs", folder], 500)
    assert done.returncode == 0, done.stderr
    return folder


def entries(site, kinds):
    """The objects of some kinds that the site describes, from Sphinx's own inventory."""
    from sphinx.util.inventory import InventoryFile

    inventory = InventoryFile.loads((site / "objects.inv").read_bytes(), uri="").data
    return {name for kind, names in inventory.items() if kind.startswith(kinds) for name in names}


def test_the_reference_has_every_public_name_key_and_flag(site):
    public = {name for name in surface.names() if "._" not in name or name.endswith("__version__")}
    assert sorted(public - entries(site, "py:")) == []
    assert entries(site, "std:confval") == set(KEYS)

    commands = surface.flags()
    assert "--vary" in commands["mpiswarm sweep"] and "--free" in commands["mpiswarm_analysis fit"]
    flags = {f"{re.sub('[_ ]', '-', command)}.{flag}" for command in commands for flag in commands[command]}
    assert sorted(flags - entries(site, "std:cmdoption")) == []


def test_the_site_has_every_page_and_loads_nothing_from_a_network(site):
    assert {page.stem for page in PAGES} - entries(site, "std:doc") == {"README"}
    for page in site.rglob("*.html"):
        assert not re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//[^>]*', page.read_text("utf-8")), page
