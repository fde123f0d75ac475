"""Every plot, and every figure of the paper, at a journal's widths and with its table."""

import pkgutil
import re
from importlib import import_module
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.offsetbox import AnchoredOffsetbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

import mpiswarm_analysis as analysis
from analysis.plots.gallery import ARGUMENTS, Results
from analysis.plots.proofs import faults
from mpiswarm.bridge import Communicator
from mpiswarm_analysis import plots
from mpiswarm_analysis.paper import theory_figures
from mpiswarm_analysis.paper.copies import Copies
from mpiswarm_analysis.paper.plan import Size
from mpiswarm_analysis.paper.running import Deadline
from mpiswarm_analysis.paper.study import regenerate
from mpiswarm_analysis.plots.printing import at_width
from mpiswarm_analysis.plots.style import figure_of

OF_THE_BOX = "snapshot clusters filaments field field_frame fields paths replay_frames evolution"
TINY = Size("tiny size", side=0.2, longest=2.0, grid=2, boundary=2)


def plot_functions():
    modules = [
        import_module(f"{plots.__name__}.{each.name}") for each in pkgutil.iter_modules(plots.__path__)
    ]
    return {name: f for module in modules for name, f in vars(module).items() if name.startswith("plot_")}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return Results(tmp_path_factory.mktemp("results"))


def check_files(pdf):
    """A PDF is 8.6 cm wide with TrueType fonts, and each series of its table has numbers under a name."""
    data = pdf.read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", data)[1]) == pytest.approx(8.6 / 2.54 * 72)
    assert b"/FontFile2" in data and b"/Type3" not in data
    table = pd.read_csv(pdf.with_suffix(".csv"), low_memory=False)
    assert list(table)[:2] == ["panel", "series"] and not re.search(r"[$\\{]|Unnamed", "".join(table))
    assert not table.series.str.contains(r"^_|child|container|nolegend|\$").any()
    assert table.iloc[:, 2:].notna().any(axis=1).groupby([table.panel, table.series]).any().all()
    return table


def check_print(figure):
    assert faults(figure) == []
    for width in ("column", "page"):
        printed = at_width(figure, width)
        assert faults(printed) == []
        assert printed.get_figheight() * 2.54 < 24
        keys = [key.get_window_extent() for key in printed.artists if isinstance(key, AnchoredOffsetbox)]
        assert not any(key.overlaps(ax.bbox) for key in keys for ax in printed.axes if ax.axison)


def test_the_gallery_has_every_plot():
    assert {name for name in analysis.__all__ if name.startswith("plot_")} <= set(ARGUMENTS)
    assert set(plot_functions()) == set(ARGUMENTS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_plot_is_fit_for_print_and_has_its_numbers(name, results, tmp_path):
    figure = figure_of(plot_functions()[name](*ARGUMENTS[name](results)))
    check_print(figure)
    analysis.save(figure, tmp_path / "a.pdf", width="column", table=True)
    table = check_files(tmp_path / "a.pdf")
    assert table.panel.nunique() == len({ax.get_subplotspec() for ax in figure.axes if ax.axison})
    analysis.save(figure, tmp_path / "a.svg", 100, width="column")
    assert len(ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")) > 4
    assert bool(figure.findobj(AnchoredSizeBar)) == (name.removeprefix("plot_") in OF_THE_BOX.split())


@pytest.mark.slow
@pytest.mark.parametrize("part", ["theory", "snapshots", "escape", "filaments", "diagram"])
def test_the_papers_figures_get_copies_for_print(part, tmp_path, monkeypatch, capsys):
    class Proofread(Copies):
        def write(self, figure, picture):
            check_print(figure)
            return super().write(figure, picture)

    monkeypatch.setattr(theory_figures, "_QUICK", theory_figures._Size(grid=3, curve=5, lines=11))
    regenerate(
        tmp_path, [part], TINY, Communicator(), Deadline(None), copies=Proofread(".pdf", "column", True)
    )
    copies = sorted((tmp_path / "figures").glob("*.pdf"))
    assert [path.stem for path in copies] == [path.stem for path in sorted(tmp_path.glob("*.png"))] != []
    assert set(map(str, copies)) <= set(capsys.readouterr().out.splitlines())
    for path in copies:
        check_files(path)
