"""`mpiswarm init` copies the notebooks and the example scripts."""

import sys
import zipfile
from pathlib import Path

import pytest

from launching import run_program
from mpiswarm.cli import main

ROOT = Path(__file__).parents[3]
SHIPPED = {
    "notebooks": {path.name: path.read_bytes() for path in ROOT.glob("notebooks/*.ipynb")},
    "scripts": {path.name: path.read_bytes() for path in ROOT.glob("analysis/scripts/*.py")},
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("kind", SHIPPED)
def test_a_kind_is_listed_and_copied_whole(kind, capsys):
    assert main(["init", kind, "--list"]) == 0 and not files_in(".")
    listed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert listed.keys() == SHIPPED[kind].keys() and len(listed) >= 3
    assert main(["init", kind, "-o", "study"]) == 0 and files_in("study") == SHIPPED[kind]


def test_one_example_is_copied_by_its_name():
    assert main(["init", "own_law"]) == main(["init", "order_table.py", "-o", "mine.py"]) == 0
    assert files_in(".") == {
        "own_law.ipynb": SHIPPED["notebooks"]["own_law.ipynb"],
        "mine.py": SHIPPED["scripts"]["order_table.py"],
    }


def test_an_edited_notebook_stops_the_copying_of_all(capsys):
    Path("own_law.ipynb").write_text("mine")
    assert main(["init", "notebooks"]) == 2 and files_in(".") == {"own_law.ipynb": b"mine"}
    assert "own_law.ipynb exists" in capsys.readouterr().err
    assert main(["init", "notebooks", "--overwrite"]) == 0 and files_in(".") == SHIPPED["notebooks"]


def test_a_misspelt_notebook_does_not_become_a_configuration(capsys):
    assert main(["init", "own_lwa.ipynb"]) == 2 and not files_in(".")
    assert "did you mean own_law.ipynb" in capsys.readouterr().err


@pytest.mark.slow
def test_a_wheel_brings_the_examples(tmp_path):
    built = run_program([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], timeout=500)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(*tmp_path.glob("*.whl")).extractall("site")
    for kind, shipped in SHIPPED.items():
        # Without the site's packages, the checkout cannot be imported.
        words = [sys.executable, "-S", "-m", "mpiswarm", "init", kind, "-o", kind]
        libraries = next(folder for folder in sys.path if folder.endswith("site-packages"))
        done = run_program(words, env={"PYTHONPATH": f"{tmp_path / 'site'}:{libraries}"})
        assert done.returncode == 0, done.stderr
        assert files_in(kind) == shipped
