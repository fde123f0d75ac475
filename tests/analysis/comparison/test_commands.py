"""`compare` and `report`, on runs and on sweeps."""

import base64
import csv
import io
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mpiswarm
from analysis.comparison.planting import AGREES, DISAGREES, FIELD_AT_4, ORDER_AT_4, configure, plant
from commanding import analyse
from launching import run_shell
from simulator.sweep.sweeping import assert_same_run

HOSTILE = """<script>alert(1)<x> "&amp; '$(touch planted)"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.setdefault(self.tags[-1][0] if self.tags else "", []).append(data)

    def assert_self_contained(self):
        assert not {tag for tag, _ in self.tags} & {"script", "link", "iframe", "object", "x"}
        assert "url(" not in self.texts["style"][0] and "@import" not in self.texts["style"][0]
        assert all(given["href"].startswith("#") for _, given in self.tags if "href" in given)
        sources = [given["src"].partition(",") for _, given in self.tags if "src" in given]
        assert len(sources) >= 3
        for kind, _, data in sources:
            assert kind == "data:image/png;base64"
            assert np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))).std() > 5

    def repeat(self, folder):
        """Paste the page's commands into a shell, all but the report."""
        run_shell(self.texts["pre"][0].rpartition("\n")[0], folder)


@pytest.fixture(scope="module")
def flock(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("flock") / "run.h5", configure(kappa=4), field=FIELD_AT_4)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Four points: an agreeing one, one that orders without cause, a missing and a garbled one."""
    folder = tmp_path_factory.mktemp("sweep") / "grid"
    config = configure(n=300, t_end=200)
    mpiswarm.run_sweep(config, folder, {"model.mu_a": [0.0, -0.5], "model.mu_m": [0.0, 0.5]})
    _, ordered, missing, garbled = mpiswarm.open_sweep(folder).points
    ordered.path.unlink()
    plant(ordered.path, ordered.config, field=3)
    missing.path.unlink()
    garbled.path.write_text("garbled")
    return folder


def test_a_run_gives_json_text_a_table_and_a_picture(capsys, flock, tmp_path):
    table, picture = tmp_path / "checks.csv", tmp_path / "compare.png"
    found = analyse(capsys, "compare", flock, "--json", "--csv", table, "--plot", picture)
    assert found["measured"]["polar_order"] == pytest.approx(ORDER_AT_4, abs=0.005)
    assert (found["predicted"]["kappa"], found["from"], found["to"]) == pytest.approx((4, 200, 400))
    assert found["verdicts"]["mean-field"] == AGREES
    assert found["headings"]["share"] == pytest.approx(found["headings"]["predicted"], abs=0.01)
    with table.open() as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == [c["verdict"] for c in found["checks"]]
    assert np.asarray(Image.open(picture)).std() > 5
    assert "mean-field: agrees" in analyse(capsys, "compare", flock)


def test_an_unfinished_run_says_so(capsys, tmp_path):
    path = plant(tmp_path / "run.h5", configure(n=200), until=0.5)
    assert "has not reached t = 400" in analyse(capsys, "compare", path)


@pytest.mark.slow
def test_a_sweep_lists_what_disagrees_and_shows_its_gaps(capsys, sweep, tmp_path):
    words = ("compare", sweep, "--resolution", 3, "--workers", 1)
    found = analyse(capsys, *words, "--json", "--plot", tmp_path / "maps.png")
    assert (found["disagreeing"], found["gaps"], found["finished"]) == ([1], [2, 3], False)
    assert found["counts"]["mean-field"][AGREES] == found["counts"]["mean-field"][DISAGREES] == 1
    for name in ("polar_order", "spatial_order", "filament_fraction"):
        assert sum(value is None for row in found["maps"][0]["fields"][name] for value in row) == 2
    assert np.asarray(Image.open(tmp_path / "maps.png")).std() > 5
    text = analyse(capsys, *words)
    assert "Points that disagree" in text and "model.mu_m=0.0): pending" in text


@pytest.mark.slow
def test_the_maps_draw_the_onset_of_order_where_kappa_is_2(capsys, sweep):
    (sheet,) = analyse(capsys, "compare", sweep, "--resolution", 3, "--workers", 1, "--json")["maps"]
    points = np.concatenate(sheet["lines"]["order"])
    assert abs(points[:, 0] - points[:, 1]) == pytest.approx(4 / (np.pi * 3), rel=1e-3)


def test_a_runs_report_stands_alone_keeps_text_as_text_and_repeats_the_run(capsys, tmp_path):
    start = tmp_path / f"{HOSTILE}.csv"
    rows = np.random.default_rng(1).random((100, 3)) * (10, 10, 6)
    np.savetxt(start, rows, delimiter=",", header="x,y,phi")
    path = mpiswarm.simulate(configure(n=100, t_end=4, initial=str(start)), tmp_path / f"{HOSTILE}.h5").path
    analyse(capsys, "report", path, "-o", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    page.assert_self_contained()
    assert page.texts["h1"] == page.texts["title"] == [path.name]
    assert {"Snapshots", "Verdicts", "Series", "Filaments", "Theory", "Parameters"} < set(page.texts["h2"])
    page.repeat(tmp_path)
    assert_same_run(tmp_path / "again.h5", path)
    assert not (tmp_path / "planted").exists()


def test_a_sweeps_report_shows_its_gaps_and_repeats_the_sweep(capsys, sweep, tmp_path):
    options = ("--title", HOSTILE, "--resolution", 3, "--workers", 1)
    analyse(capsys, "report", sweep, "-o", tmp_path / "report.html", *options)
    page = Page(tmp_path / "report.html")
    page.assert_self_contained()
    assert page.texts["h1"] == [HOSTILE]
    assert {"Maps", "Verdicts", "Gaps"} < set(page.texts["h2"])
    page.repeat(tmp_path)
    again, original = mpiswarm.open_sweep(tmp_path / "again"), mpiswarm.open_sweep(sweep)
    assert again.axes == original.axes
    assert_same_run(again.points[0].path, original.points[0].path)


@pytest.mark.parametrize("command", [("compare",), ("report", "-o", "out.html")])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere.h5"], "does not exist"),
        (["table.csv"], "is not a run file"),
        (["."], "sweep"),
        (["run.h5", "--from", 500], "500"),
        (["run.h5", "--tolerance", 5], "such as 0.05"),
        (["run.h5", "--axes", "model.mu_a"], "--axes is for sweeps"),
        (["grid", "--axes", "model.mu_r"], "does not vary model.mu_r"),
    ],
)
def test_bad_input_names_its_cause(capsys, monkeypatch, tmp_path, flock, sweep, command, words, message):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("x,y,phi\n1,1,1\n")
    Path("run.h5").symlink_to(flock)
    Path("grid").symlink_to(sweep)
    assert message in analyse(capsys, *command, *words, status=2)
    assert not Path("out.html").exists()
