"""What a real kernel shows."""

import base64
import io
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from PIL import Image

START = """
import mpiswarm
import mpiswarm_analysis as analysis
from mpiswarm_analysis import theory
from mpiswarm_analysis.plots.theory import plot_stability
from mpiswarm_analysis.report import write_report

config = mpiswarm.Config(system=mpiswarm.System(n=40, box=5.0, seed=1), run=mpiswarm.Run(t_end=0.1))
frame = mpiswarm.simulate(config, "run.h5", overwrite=True).frame
mode = theory.fastest_mode(config)
"""
# Each cell, and the number of pictures that it should show.
CELLS = {
    "analysis.plot_snapshot(frame)": 1,
    "ax = analysis.plot_snapshot(frame)\nprint('done')": 1,
    "analysis.plot_snapshot(frame).figure": 1,
    "display(analysis.plot_snapshot(frame).figure)": 1,
    "plot_stability(config, mode)": 1,
    "for _ in range(3):\n    analysis.plot_snapshot(frame)": 3,
    "analysis.save(analysis.plot_snapshot(frame), 'a.pdf', width='column')": 1,
    "1 + 1": 0,
    "analysis.plot_snapshot(frame, ax)": 1,
    "ax.figure": 1,
    "try:\n    analysis.plot_snapshot(frame, region=(0, 9, 0, 9))\nexcept mpiswarm.InputError:\n    pass": 0,
    "analysis.write_movie([analysis.plot_snapshot(frame) for _ in range(2)], 'a.gif', dpi=30)": 0,
    "write_report('run.h5', 'run.html')": 0,
}
WITH_PYPLOT = {
    "figure, (left, right) = plt.subplots(1, 2)\nanalysis.plot_snapshot(frame, left)": 1,
    "analysis.save(analysis.plot_snapshot(frame, plt.gca()), 'b.pdf', width='column')": 1,
}


def executed(folder, *cells):
    """Return the outputs of each cell."""
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(book, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
    return [cell.outputs for cell in book.cells]


def shown(outputs, kind="image/png"):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


@pytest.mark.slow
@pytest.mark.parametrize("setup", ["", "import matplotlib.pyplot as plt", "%matplotlib inline"])
def test_a_plot_appears_once_in_the_cell_that_calls_it(setup, tmp_path):
    cells = CELLS | ({"import matplotlib.pyplot as plt": 0} | WITH_PYPLOT if setup else {})
    cells |= {"analysis.plot_snapshot(frame);": 1, "plot_stability(config, mode).figure": 1}
    outputs = executed(tmp_path, f"{setup}\n{START}", *cells)[1:]
    assert {cell: len(shown(output)) for cell, output in zip(cells, outputs, strict=True)} == cells


@pytest.mark.slow
def test_later_changes_show_and_movies_play(tmp_path):
    movie = "print(analysis.write_movie((analysis.plot_snapshot(frame) for _ in 'abc'), 'a.{}', dpi=30))"
    red = "ax = analysis.plot_snapshot(frame)\nax.set_facecolor('red')"
    large = "sys.modules['mpiswarm_analysis.plots.notebook']._LARGEST_EMBEDDED = 10\n" + movie.format("gif")
    _, changed, gif, mp4, linked, pyplot = executed(
        tmp_path,
        f"import sys\n{START}",
        red,
        movie.format("gif"),
        movie.format("mp4"),
        large,
        "print('matplotlib.pyplot' in sys.modules)",
    )
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(shown(changed)[0]))).convert("RGB"))
    assert (pixels == (255, 0, 0)).all(axis=2).mean() > 0.3
    for outputs, name, tag in ((gif, "a.gif", "<img"), (mp4, "a.mp4", "<video")):
        (markup,) = shown(outputs, "text/html")
        assert markup.startswith(tag) and base64.b64encode((tmp_path / name).read_bytes()).decode() in markup
        assert not shown(outputs) and outputs[-1].text == "None\n"
    assert 'src="a.gif"' in shown(linked, "text/html")[0]
    assert pyplot[0].text == "False\n"


@pytest.mark.slow
def test_a_script_loads_neither_pyplot_nor_ipython(tmp_path):
    script = f"""{START}
import sys
analysis.save(analysis.plot_snapshot(frame), "a.pdf", width="column", table=True)
analysis.write_movie([analysis.plot_snapshot(frame)], "a.gif", dpi=30)
print({{"matplotlib.pyplot", "IPython"}} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
