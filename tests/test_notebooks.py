"""The shipped notebooks run in a real kernel, and so do progress bars and interrupts."""

import math
import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
# The number of pictures and of movies.
SHOWN = {"first_flock": (2, 1), "own_law": (2, 0), "tracks_to_law": (3, 0)}
_BAR = re.compile(r"\d+% ?\||: 0it ")  # A loop over nothing has no percentage.
_SETUP = """
import mpiswarm, mpiswarm_analysis as analysis
from mpiswarm_analysis import continuum
from mpiswarm_analysis.io import output

output._BAR_SECONDS = 0
config = mpiswarm.Config(
    system=mpiswarm.System(n=200, box=8, seed=1),
    run=mpiswarm.Run(t_end=5),
    output=mpiswarm.Output(frame_every=0.1),
)
endless = mpiswarm.override(config, {"run.t_end": 1e6, "output.frame_every": 1e3})
gas = mpiswarm.override(endless, {"model.d_phi": 0.2})
mpiswarm.simulate(config, "short.h5")
source = analysis.open_input("short.h5")
analysis.fit_law(source, config, ["mu_a"]), analysis.cluster_series(source.frames())
continuum.evolve(mpiswarm.override(config, {"run.t_end": 0.1}), grid=(16, 16, 32))
"""


@cache
def outputs_of(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    with TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=300, coalesce_streams=True).execute(cwd=folder)
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed_by(name):
    return "".join(output.text for output in outputs_of(name) if output.get("name") == "stdout")


def numbers(name, pattern):
    return [float(number) for number in re.findall(pattern.replace("#", r"(-?[\d.]+)"), printed_by(name))]


def test_the_notebooks_are_valid_and_store_no_output():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == SHOWN.keys()
    for name in SHOWN:
        notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
        nbformat.validate(notebook)
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.manual
@pytest.mark.parametrize("name", SHOWN)
def test_each_picture_appears_once_and_nothing_is_huge(name):
    outputs = outputs_of(name)
    data = [output.data for output in outputs if "data" in output]
    pictures = [each["image/png"] for each in data if "image/png" in each]
    movies = [each["text/html"] for each in data if "data:image/gif" in each.get("text/html", "")]
    assert (len(pictures), len(movies)) == SHOWN[name] and len(set(pictures)) == len(pictures)
    assert all(10_000 < len(each) < 2_000_000 for each in (*pictures, *movies))
    texts = [each["text/plain"] for each in data] + [output.text for output in outputs if "text" in output]
    assert max(map(len, texts)) < 1000
    remarks = "\n".join(output.text for output in outputs if output.get("name") == "stderr").splitlines()
    assert [
        line for line in remarks if line.strip() and not _BAR.search(line) and "compiling" not in line
    ] == []


@pytest.mark.manual
def test_the_flock_approaches_mean_field_as_its_notebook_concludes():
    gaps = numbers("first_flock", "below mean field by #")
    assert gaps == sorted(gaps, reverse=True) and (round(gaps[0], 1), round(gaps[-1], 2)) == (0.1, 0.01)
    assert re.search("phase +flock", printed_by("first_flock")) and "grow? False" in printed_by("first_flock")


@pytest.mark.manual
def test_the_loop_shrinks_as_its_notebook_concludes():
    assert numbers("own_law", r"onset .*g = #") == [0.0955, 0.0955]
    fast, middle, slow = numbers("own_law", "area #")
    assert fast > middle > slow and round(fast / slow) == 3
    gained, lost = (numbers("own_law", f"{word} at g = #")[-1] for word in ("gained", "lost"))
    assert (round(gained - 0.0955, 2), round(0.0955 - lost, 2)) == pytest.approx((0.02, 0.02), abs=0.011)


@pytest.mark.manual
def test_the_fit_finds_the_true_law_as_its_notebook_concludes():
    assert numbers("tracks_to_law", "# ± .* true") == pytest.approx([0.5, -0.3, 0.1], rel=0.05)
    assert max(numbers("tracks_to_law", "# errors away")) < 2
    assert "'alignment and attraction' leads" in printed_by("tracks_to_law")
    tracks, replay = numbers("tracks_to_law", "after t = 20: #")
    errors = numbers("tracks_to_law", "after t = 20: .* ± #")
    assert abs(replay - tracks) < 3 * math.hypot(*errors) < 0.06


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Give a function that runs code in a kernel, and returns its standard error and its exception's name."""
    manager, client = start_new_kernel(cwd=tmp_path_factory.mktemp("kernel"))

    def run(code, interrupt=False):
        shown = []

        def note(message):
            assert message["msg_type"] not in ("display_data", "comm_open"), "a widget"
            if message["content"].get("name") == "stderr":
                was_running = _BAR.search("".join(shown))
                shown.append(message["content"]["text"])
                if interrupt and not was_running and _BAR.search(shown[-1]):
                    manager.interrupt_kernel()

        reply = client.execute_interactive(code, output_hook=note, timeout=300, stop_on_error=False)
        return "".join(shown), reply["content"].get("ename")

    try:
        assert run(_SETUP)[1] is None
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def is_one_bar(text):
    """Whether a cell shows one line, which is drawn over from its start without moving the cursor up."""
    drawn = [part for part in text.removesuffix("\n").split("\r") if part.strip()]
    return drawn and all(_BAR.search(part) and "\n" not in part and "\x1b" not in part for part in drawn)


@pytest.mark.manual
@pytest.mark.parametrize(
    "code",
    [
        "mpiswarm.simulate(config, progress=True)",
        "mpiswarm.simulate(config, 'on.h5'); mpiswarm.resume('on.h5', {'run.t_end': 9}, progress=True)",
        "mpiswarm.run_sweep(config, 'grid', {'system.seed': [1, 2, 3]}, progress=True)",
        "analysis.cluster_series(source.frames())",
        "analysis.fit_law(source, config, ['mu_a'])",
    ],
)
def test_progress_is_one_bar_that_ends_full(cell, code):
    text, error = cell(code)
    assert error is None and is_one_bar(text) and "100%" in text.split("\r")[-1], text


@pytest.mark.manual
@pytest.mark.parametrize(
    ("code", "afterwards"),
    [
        ("mpiswarm.simulate(endless, progress=True)", "mpiswarm.simulate(config).finished"),
        (
            "mpiswarm.simulate(endless, 'long.h5', progress=True)",
            "not mpiswarm.resume('long.h5', max_walltime=0).finished",
        ),
        (
            "mpiswarm.run_sweep(endless, 'long', {'system.seed': [1, 2]}, progress=True)",
            "[point.state for point in mpiswarm.open_sweep('long').points] == ['stopped', 'pending']",
        ),
        (
            "continuum.evolve(gas, 'fields.h5', grid=(16, 16, 32), progress=True)",
            "0 < continuum.open_fields('fields.h5').last_time < 1e6",
        ),
    ],
)
def test_interrupting_the_kernel_stops_the_call_and_keeps_its_work(cell, code, afterwards):
    text, error = cell(code, interrupt=True)
    assert error == "KeyboardInterrupt" and is_one_bar(text), text
    assert cell(f"assert {afterwards}")[1] is None
