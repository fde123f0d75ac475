"""What `save` writes, and what it refuses."""

import csv

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import mpiswarm_analysis as analysis
from analysis.plots.proofs import drawn_texts, faults
from analysis.shapes import frame_of
from mpiswarm import InputError
from mpiswarm_analysis.comparison.maps import FIELDS, MapAxis, SweepMap
from mpiswarm_analysis.plots.comparison_maps import draw_sweep_map
from mpiswarm_analysis.plots.printing import at_width
from mpiswarm_analysis.plots.style import axes, literal, new_figure
from mpiswarm_analysis.plots.table import figure_columns, table_path


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def line():
    ax = Figure().subplots()
    ax.plot([0, 1], [2, 3])
    return ax


def table_of(ax):
    return pd.DataFrame({name: list(values) for name, values in figure_columns(ax.figure).items()})


def test_a_picture_has_the_width_asked_for_and_the_figure_stays_as_it_was(line):
    before = line.figure.get_size_inches().tolist(), line.get_position().bounds
    analysis.save(line, "a.png", 100, width=12.7)
    assert Image.open("a.png").width == 500
    assert (line.figure.get_size_inches().tolist(), line.get_position().bounds) == before
    assert line.get_xticklabels()[0].get_fontsize() == 10


def test_a_column_stacks_panels_gives_back_their_labels_and_takes_a_legend_off_the_data():
    figure, (left, right) = new_figure(1, 2, (9, 3), sharey=True)
    left.plot([0, 1], [0, 1], label="rising")
    left.legend(loc="center")
    left.set(ylabel="shared", title="a title of many words, " * 4)
    right.plot([0, 1], [1, 0])
    printed = at_width(figure, "column")
    texts = drawn_texts(printed)
    upper, lower = (ax.bbox for ax in printed.axes)
    (key,) = (box for words, _, box in texts if words == "rising")
    assert lower.y1 < key.y0 < key.y1 < upper.y0
    assert [words for words, _, _ in texts].count("shared") == 2
    assert faults(printed) == []
    assert left.get_legend().get_visible()


def test_a_table_has_curves_errors_bars_and_levels_under_the_names_of_their_axes():
    ax = axes()
    ax.set(xlabel=r"strength $\mu_a$", ylabel=r"$\langle N \rangle$")
    ax.errorbar([1, 2], [0.3, 0.7], [0.1, np.nan], label="measured")
    ax.bar([5], [6], label="bar")
    ax.scatter([7], [8], label="dot")
    ax.axhline(4, label="_level")
    ax.axhline(0)
    table = table_of(ax).set_index("series")
    assert list(table) == ["panel", "strength mu_a", "<N>", "<N> error"]
    assert table["<N>"].to_dict() == {"bar": 6, "measured": 0.7, "level": 4, "dot": 8}
    np.testing.assert_array_equal(table.loc["measured"].iloc[:, 1:], [[1, 0.3, 0.1], [2, 0.7, np.nan]])


def test_bars_are_listed_under_the_names_that_another_panel_shows():
    _, (upper, lower) = new_figure(2, sharex=True)
    upper.bar([0.2, 1.2], [3, 4])
    lower.set_xticks([0, 1], ["gas", "flock"])
    assert table_of(upper)[["x", "y"]].to_numpy().tolist() == [["gas", 3], ["flock", 4]]


def test_a_snapshots_table_has_the_particles_in_view():
    frame = frame_of(np.array([[1.0, 2], [8, 8], [3, 0.125]]), [0.5, 1, 2], 10)
    analysis.save(analysis.plot_snapshot(frame, region=(0, 5, 0, 5)), "a.svg", table=True)
    table = pd.read_csv("a.csv")
    assert table[["id", "x", "y", "phi"]].to_numpy().tolist() == [[0, 1, 2, 0.5], [2, 3, 0.125, 2]]


def test_a_maps_table_has_each_value_beside_its_own_keys():
    x, y = MapAxis("model.mu_a", (1, 2, 3), True), MapAxis("system.initial", ("up", "down"), False)
    values = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, np.nan]])
    fields, done = dict.fromkeys(FIELDS, values), np.isfinite(values)
    table = table_of(
        draw_sweep_map(SweepMap(x, y, {}, fields, fields, {}, np.where(done, "gas", None), {}, done))
    )
    found = table.set_index(["mu_a", "system.initial"])
    assert (found.polar_order[3, "up"], found.polar_order[1, "down"]) == (0.3, 0.4)
    assert found.finished.sum() == 5 and not found.finished[3, "down"]


def test_a_fields_table_has_its_peak_where_the_particles_are():
    fields = analysis.coarse_grain(np.full((9, 2), (2.25, 5.25)), np.zeros(9), (10, 8))
    table = table_of(analysis.plot_field(fields))
    assert tuple(table.loc[table.density.idxmax(), ["x", "y"]]) == pytest.approx((2.25, 5.25), abs=0.26)


def test_a_users_text_stays_text(line, folder):
    line.plot([1], [-2], label=literal("=SUM($A$1)"))
    line.set(xlabel="@x", ylabel="series", title="+cmd")
    analysis.save(line, "a.svg", table=True)
    rows = list(csv.reader((folder / "a.csv").read_text().splitlines()))
    assert rows[0] == ["panel", "series", "'@x", "series (value)"]
    assert rows[-1] == ["'+cmd", "'=SUM($A$1)", "1", "-2"]


def test_only_a_figures_table_is_replaced_and_never_an_input(line, folder):
    (folder / "a.csv").write_text("x,y,phi\n")
    with pytest.raises(InputError, match=r"a\.csv exists and is not the table of a figure"):
        analysis.save(line, "a.svg", table=True)
    assert [path.read_text() for path in folder.iterdir()] == ["x,y,phi\n"]
    (folder / "a.csv").write_text("panel,series,old\n")
    analysis.save(line, "a.svg", table=True)
    assert pd.read_csv("a.csv").y.tolist() == [2, 3]
    with pytest.raises(InputError, match="is an input"):
        table_path("a.pdf", ["a.csv"])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.pdf", {"width": "colum"}, '"column", "page" or 4 to 100 centimetres'),
        ("a.pdf", {"width": 3.4}, "got 3.4"),
        ("a.pdf", {"width": float("nan")}, "got nan"),
        ("a.png", {"dpi": 0}, "dpi must be a positive"),
        ("a.csv", {}, "cannot tell the format"),
        ("a", {}, "cannot tell the format"),
    ],
)
def test_bad_options_name_their_cause_and_write_nothing(line, folder, name, options, message):
    with pytest.raises(InputError, match=message):
        analysis.save(line, name, table=True, **options)
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_many_names_along_x_are_turned_upright():
    ax = axes()
    ax.bar(range(16), 1, tick_label=[f"{number}\nfirst\nsecond" for number in range(16)])
    assert faults(at_width(ax.figure, "column")) == []


@pytest.mark.slow
def test_panels_that_cannot_fit_ask_for_a_larger_width():
    figure, _ = new_figure(2, 8, sharex=True, sharey=True)
    with pytest.raises(InputError, match="do not fit into 4 cm"):
        analysis.save(figure, "a.pdf", width=4)
