"""The command line on run files and tables, as a user types it."""

import csv
import json
import os
import runpy
import shutil
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gsd.hoomd
import h5py
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

import mpiswarm
import mpiswarm_analysis as analysis
from analysis.shapes import FRAMES, frame_of, reference
from commanding import analyse
from mpiswarm.io.tables import read_table
from mpiswarm_analysis.io import output
from mpiswarm_analysis.measure import order
from simulator.io.runfile import synthetic

ROOT = Path(__file__).parents[3]
TABLE = (FRAMES / "filaments.csv", "--box", 36)
MEASURES = {
    "order": "polar_order",
    "phase": "phase",
    "clusters": "largest",
    "filaments": "fraction",
    "fields": "temperature",
    "structure": "leading_wavelength",
    "correlations": "pair",
    "fluctuations": "exponent",
    "msd": "diffusion",
    "bands": "speed",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Free particles, whose every statistic is known, in a box that they cross several times."""
    config = mpiswarm.Config(
        model=mpiswarm.Model(s0=2, d_phi=1, l_s=0.5, mu_r=0, mu_a=0, mu_m=0),
        system=mpiswarm.System(n=1000, box=(14, 9), seed=3, initial="ordered"),
        run=mpiswarm.Run(dt=0.02, t_end=40),
        output=mpiswarm.Output(frame_every=4, observe_every=0.2),
    )
    return mpiswarm.simulate(config, tmp_path_factory.mktemp("run") / "run.h5").path


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Return its JSON or text, or its message if it is to fail."""
    monkeypatch.chdir(tmp_path)
    return partial(analyse, capsys)


def rows_of(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", MEASURES)
def test_every_measurement_has_json_text_a_table_and_a_plot(command, run, name):
    window = ("--frame", 2) if name == "fields" else ("--from", 30)
    result = command(name, run, *window, "--json", "--csv", "out.csv", "--plot", "out.svg")
    assert MEASURES[name] in result and (result["n"], result["l_s"]) == (1000, 0.5)
    assert len(rows_of("out.csv")) > 1
    assert "<svg" in Path("out.svg").read_text()
    if name != "msd":
        assert "N = 4000, box 36 x 36" in command(name, *TABLE)


def test_order_averages_the_recorded_samples_in_the_window(command, run):
    result = command("order", run, "--from", 24.6, "--to", 36, "--json", "--csv", "series.csv")
    with h5py.File(run) as file:
        for name in order.ORDER_PARAMETERS:
            samples = file[f"observables/{name}/value"][123:181]
            assert result[name] == pytest.approx(samples.mean(), rel=1e-12)
            assert [float(row[name]) for row in rows_of("series.csv")] == samples.tolist()
    assert result["spatial_order"] == pytest.approx(result["floors"]["spatial_order"], rel=0.05)
    assert command("order", run, "--json")["drifting"]["polar_order"] is True
    assert "still drifting" in command("order", run)


def test_frames_measured_in_pieces_give_what_the_simulator_recorded(command, run, monkeypatch):
    monkeypatch.setattr(order, "_ROWS_AT_ONCE", 300)
    recorded, measured = (
        command("order", run, "--from", 40, "--json"),
        command("order", run, "--frame", -1, "--json"),
    )
    for name in order.ORDER_PARAMETERS:
        assert measured[name] == pytest.approx(recorded[name], abs=1e-7)
    assert command("order", run, "--l-s", 2, "--json")["samples"] == 11


def test_memory_follows_a_piece_of_a_frame_not_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(order, "_ROWS_AT_ONCE", 4000)
    path = synthetic.start(tmp_path / "big.h5", synthetic.configure(n=200_000, steps=8))
    with analysis.open_input(path) as source:
        analysis.order_series(source, [0])
        tracemalloc.start()
        analysis.order_series(source, range(3))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 200_000 * 32 / 5


def test_a_run_can_be_analysed_while_it_is_written(command, tmp_path):
    seen = []

    def look(writer, step):
        if step == 9:
            seen.append(command("clusters", tmp_path / "live.h5", "--from", 0, "--json"))

    synthetic.start(tmp_path / "live.h5", synthetic.configure(), each_step=look)
    assert 1 <= seen[0]["frames"] <= 3 < command("clusters", "live.h5", "--from", 0, "--json")["frames"]


def test_free_particles_have_the_displacement_of_a_persistent_walk(command, run):
    result = command("msd", run, "--json")
    lag, rate = np.array(result["lag"]), 1 / 2**2
    assert result["msd"] == pytest.approx(2 * 2**2 / rate**2 * (rate * lag + np.expm1(-rate * lag)), rel=0.08)


def test_filaments_have_the_promised_keys_and_thresholds_can_be_set(command):
    result = command("filaments", "--box", 36, 36, TABLE[0], "--json", "--members", "--plot", "f.png")
    (loop,) = result["filaments"]
    assert result["fraction"] == loop["size"] / 4000 == len(loop["members"]) / 4000
    assert (loop["closed"], loop["winding"]) == (True, [0, 1]) and loop["length"] > 100 * loop["width"]
    assert command("filaments", *TABLE, "--min-length", 500, "--json", "--csv", "none.csv")["filaments"] == []
    assert rows_of("none.csv") == []


def test_thresholds_also_apply_to_the_phase_and_to_pictures(command):
    assert command("phase", *TABLE, "--json")["phase"] == "filaments"
    assert command("phase", *TABLE, "--min-length", 500, "--json")["numbers"]["filament_fraction"] == 0
    command("plot", *TABLE, "--show", "filaments", "--min-length", 500, "-o", "none.png", "--dpi", 30)
    red, _, blue = np.asarray(Image.open("none.png").convert("RGB")).T
    assert np.array_equal(red, blue)


def test_a_log_gets_progress_as_whole_lines(capsys, monkeypatch):
    clock = iter([0, 4, 12, 16, 24])
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert list(output.progress("abcd", "frames")) == list("abcd")
    assert capsys.readouterr().err == "frames: 2 of 4, about 16 s left\nframes: 4 of 4, about 0 s left\n"


def test_gsd_holds_every_frame_centred_with_headings_and_images(command, run):
    command("export", run, "-o", "out.gsd")
    with gsd.hoomd.open("out.gsd") as exported, mpiswarm.open_run(run) as original:
        for theirs, ours in zip(exported, original, strict=True):
            particles, setup = theirs.particles, theirs.configuration
            assert (setup.dimensions, setup.step, setup.box.tolist()) == (2, ours.step, [14, 9, 0, 0, 0, 0])
            np.testing.assert_allclose(particles.position[:, :2], ours.position - [7, 4.5], atol=1e-6)
            w, _, _, z = particles.orientation.T
            np.testing.assert_allclose((w + 1j * z) ** 2, np.exp(1j * ours.angle), atol=1e-6)
            assert np.array_equal(particles.image[:, :2], ours.image)
        assert ours.image.any()


def test_gsd_keeps_a_particle_on_the_upper_edge_inside(tmp_path):
    analysis.write_gsd([frame_of(np.array([[7.3 - 1e-12, 0]]), [0], 7.3)], tmp_path / "edge.gsd")
    with gsd.hoomd.open(tmp_path / "edge.gsd") as file:
        half, (x, y, _) = file[0].configuration.box[0] / 2, file[0].particles.position[0]
    assert -half <= y < x < half


def test_exported_tables_read_back_exactly(command, run):
    command("export", run, "-o", "last.txt")
    command("export", run, "-o", "all/frame.csv", "--from", 36)
    assert sorted(path.name for path in Path("all").iterdir()) == ["frame_0009.csv", "frame_0010.csv"]
    with mpiswarm.open_run(run) as original:
        for path in ("last.txt", "all/frame_0010.csv"):
            assert np.array_equal(read_table(path, (14, 9)).position, original[-1].position)
            assert np.array_equal(read_table(path, (14, 9)).angle, original[-1].angle)


def test_plot_draws_the_last_frame_by_default(command, run):
    for name, choice in {"default": (), "last": ("--frame", 10), "first": ("--frame", 0)}.items():
        command("plot", run, "-o", f"{name}.png", "--dpi", 40, "--title", r"$\oops{ 5%", *choice)
    assert Path("default.png").read_bytes() == Path("last.png").read_bytes() != Path("first.png").read_bytes()


@pytest.mark.parametrize("view", ["clusters", "nematic", "order"])
def test_other_views_are_drawn(command, run, view):
    command("plot", run, "-o", "view.png", "--show", view, "--dpi", 50, "--region", 0, 7, 2, 9)
    assert np.asarray(Image.open("view.png").convert("L")).std() > 5


@pytest.mark.parametrize("n", [300, 5000, 100_000])
def test_arrows_dots_and_pixels_show_each_half_in_its_headings_colour(n, tmp_path):
    position = np.random.default_rng(1).random((n, 2)) * 20
    ax = analysis.plot_snapshot(frame_of(position, np.pi * (position[:, 0] > 10), 20), wheel=False)
    analysis.save(ax, tmp_path / "halves.png", dpi=60)
    red, green, _ = np.asarray(Image.open(tmp_path / "halves.png").convert("RGB"), float).T
    left, right = np.array_split(red - green, 2)
    assert left.mean() > 1 and right.mean() < -1


def test_a_gif_has_one_picture_per_frame(command, run):
    command("movie", run, "-o", "run.gif", "--every", 5, "--dpi", 40, "--fps", 4, "--show", "momentum")
    with Image.open("run.gif") as movie:
        assert len({picture.convert("RGB").tobytes() for picture in ImageSequence.Iterator(movie)}) == 3
        assert (movie.info["duration"], movie.info["loop"]) == (250, 0)


def test_an_mp4_has_one_picture_per_frame(command, run):
    command("movie", run, "-o", "run.mp4", "--every", 5, "--dpi", 41)
    assert imageio_ffmpeg.count_frames_and_secs("run.mp4")[0] == 3


def test_an_mp4_without_an_encoder_says_what_to_do(command, run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert "write a .gif" in command("movie", run, "-o", "run.mp4", status=2)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("order RUN --from 50", "t = 0 to 40"),
        ("order RUN --from 5 --to 2", "--from 5 is after --to 2"),
        ("order RUN --from nan", "finite"),
        ("structure RUN --from 1 --to 2", "holds no frame"),
        ("filaments RUN --frame 11", "choose from 0 to 10"),
        ("filaments RUN --frame 1 --from 2", "use either"),
        ("filaments RUN --radius -1", "greater than 0"),
        ("filaments RUN --every 0", "every must be"),
        ("order RUN --box 40", "records its own box"),
        ("order TABLE", "--box L"),
        ("order TABLE --box 7,5", "one length or two"),
        ("order TABLE --box 0", "greater than 0"),
        ("order TABLE --box 36 --from 5", "is empty"),
        ("order missing.h5", "does not exist"),
        ("order .", "is a folder"),
        ("order", "INPUT is missing"),
        ("oder RUN", "did you mean order"),
        ("msd TABLE --box 36", "at least two frames"),
        ("correlations RUN --r-max 5", "half the box"),
        ("structure RUN --k-max 1e9", "lower it"),
        ("fields RUN --width 1e-9", "larger width"),
        ("plot RUN -o x.png --from 8", "choose one with --frame"),
        ("plot RUN -o x.png --region 0 99 0 1", "inside the 14 x 9 box"),
        ("plot RUN -o x.png --show density --width 1e-9", "larger width"),
        ("movie RUN -o x.gif --show clusters --distance 5", "half the box"),
        ("plot RUN -o x.doc", ".png"),
        ("movie RUN -o x.gif --fps 0", "fps must lie"),
        ("export RUN -o RUN --overwrite", "is an input"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(command, run, words, message):
    words = [{"RUN": run, "TABLE": TABLE[0]}.get(word, word) for word in words.split()]
    assert message in command(*words, status=2)
    assert not list(Path().iterdir())


def test_inputs_runs_and_tables_are_not_lost(command, run):
    shutil.copy(TABLE[0], "start.csv")
    shutil.copy(run, "run.png")
    Path("link.csv").symlink_to("start.csv")
    assert "is an input" in command(
        "order", "start.csv", "--box", 36, "--csv", "link.csv", "--overwrite", status=2
    )
    assert "--overwrite" in command("export", run, "-o", "start.csv", status=2)
    assert "HDF5" in command("plot", run, "-o", "run.png", status=2)
    assert Path("start.csv").read_bytes() == TABLE[0].read_bytes()
    command("export", run, "-o", "start.csv", "--overwrite")
    assert len(rows_of("start.csv")) == 1000


def test_a_failed_write_keeps_the_old_file_and_text_is_never_a_formula(tmp_path):
    output.write_csv(tmp_path / "t.csv", {"name": ["=1+1"], "value": [-0.1], "gap": [np.nan]})
    with pytest.raises(ValueError, match="shorter"):
        output.write_csv(tmp_path / "t.csv", {"a": [1, 2], "b": [1]})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["name,value,gap\n'=1+1,-0.1,\n"]


def test_order_needs_no_mpi_compiler_or_plotting_library(run):
    program = (
        "import sys; from mpiswarm_analysis.cli import main; status = main(sys.argv[1:]);"
        "sys.exit(status or ' '.join({'mpi4py', 'numba', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "order", run],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, b"") and b"polar order" in done.stdout


@pytest.mark.slow
def test_many_processes_share_a_cold_cache_and_survive_a_damaged_one(tmp_path):
    words = [sys.executable, "-m", "mpiswarm_analysis", "clusters", *map(str, TABLE), "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    processes = [subprocess.Popen(words, stdout=subprocess.PIPE, env=environment) for _ in range(4)]
    (answer,) = {process.communicate(timeout=300)[0] for process in processes}
    assert json.loads(answer)["n"] == 4000
    (cached,) = tmp_path.rglob("*.nbc")
    cached.write_bytes(b"damaged")
    assert subprocess.run(words, stdout=subprocess.PIPE, env=environment, timeout=300).stdout == answer


def test_every_public_name_exists():
    assert all(getattr(analysis, name) for name in analysis.__all__)
    assert dir(analysis) == sorted(analysis.__all__)


@pytest.fixture
def script(monkeypatch, capsys):
    def call(path, *words):
        monkeypatch.setattr(sys, "argv", [path, *map(str, words)])
        runpy.run_path(str(ROOT / path), run_name="__main__")
        return capsys.readouterr().out

    return call


def test_the_scripts_run(script, run, tmp_path):
    (row,) = csv.DictReader(script("analysis/scripts/order_table.py", run).splitlines())
    assert (row["seed"], row["phase"]) == ("3", "gas")
    # Headings diffuse at d_phi / s0² = 1/4, and frames are 4 apart.
    correlation = float(script("analysis/scripts/own_observable.py", run).split()[4])
    assert correlation == pytest.approx(np.exp(-1), abs=0.025)
    for choice in ((), ("--filaments",)):
        script("analysis/scripts/snapshot_row.py", run, tmp_path / "row.pdf", *choice)
        assert (tmp_path / "row.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_benchmark_runs(script):
    rows = json.loads(script("benchmarks/analysis.py", "--scale", 0.01, "--repeats", 1, "--json"))
    assert rows["time"][0]["n"] == 25 * reference("flocks").n
    assert [row["frames"] for row in rows["memory"]] == [2, 21, 2, 21]
