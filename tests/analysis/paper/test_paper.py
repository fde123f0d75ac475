"""`mpiswarm-analysis paper`, at a size small enough to run every part."""

import csv
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mpiswarm
from launching import mpiexec_prefix, run_program
from mpiswarm.cli import main as simulator
from mpiswarm.config.presets import preset_path
from mpiswarm_analysis import theory
from mpiswarm_analysis.cli import main
from mpiswarm_analysis.cli.commands import paper as command
from mpiswarm_analysis.paper import study, theory_figures
from mpiswarm_analysis.paper.plan import DIAGRAMS, FULL, PARTS, QUICK, Size, jobs_of

TINY = Size("tiny size", side=0.2, longest=2.0, grid=2, boundary=2)
DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture
def paper(capsys, tmp_path, monkeypatch):
    """Run the command at the tiny size, into paper/quick, and return its standard output or its error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(command, "QUICK", TINY)

    def run(*words, status=0):
        assert main(["paper", "--quick", *words]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.fixture
def drawn(monkeypatch):
    """Note the parts that are reached, instead of drawing them."""
    parts = []
    monkeypatch.setattr(study, "_draw", lambda part, *_: parts.append(part))
    return parts


def rows_of(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def written(folder="paper"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.h5")}


def last_angles(path):
    with mpiswarm.open_run(path) as run:
        return run.last_state().angle


def described(job):
    config = job.config
    model, system = config.model, config.system
    assert (model.s0, model.l_s, config.run.dt, config.run.t_end) == (0.25, 1, 0.01, 2000)
    assert (system.n, system.initial, model.normalize) == (4000, "disordered", False)
    return system.edges[0], model.d_phi, model.l_c


def test_the_full_size_has_the_parameters_of_the_papers_captions():
    snapshots = jobs_of("snapshots", Path(), FULL)
    (filaments,) = jobs_of("filaments", Path(), FULL)
    forces = [(job.config.model.mu_a, job.config.model.mu_m) for job in [*snapshots, filaments]]
    assert forces == [(-0.6, -0.6), (-0.6, 0), (-0.6, 0.6), (0, 0.6), (0.6, 0.6), (0.6, -0.6), (0.6, -0.4)]
    assert {described(job) for job in snapshots} == {(40, 0.02, 0.2)}
    assert described(filaments) == (36, 0.02, 0)
    diagrams = [job for part in DIAGRAMS for job in jobs_of(part, Path(), FULL)]
    assert [described(job) for job in diagrams] == [(40, 0.06, 0.2), (20, 0.06, 0.2), (40, 0.02, 0)]
    assert {job.config.model.mu_r for job in snapshots + diagrams[:2]} == {5}


def test_the_large_run_is_the_filament_run_with_more_particles():
    small, large = (jobs_of(part, Path(), FULL)[0].config for part in ("filaments", "filaments-large"))
    assert large.model == small.model
    assert (large.system.n, large.system.density) == (100_000, pytest.approx(4000 / 36**2))


@pytest.mark.parametrize("part", list(PARTS))
def test_the_quick_size_keeps_the_physics(part):
    for full, quick in zip(jobs_of(part, Path(), FULL), jobs_of(part, Path(), QUICK), strict=True):
        assert (quick.config.model, quick.config.run.dt) == (full.config.model, full.config.run.dt)
        assert quick.config.system.density == pytest.approx(full.config.system.density)
        assert quick.config.system.n == full.config.system.n / 4


def test_scaling_snapshot_b_leaves_its_theory_alone():
    original, *_, twice, four_times = (job.config for job in jobs_of("escape", Path(), FULL))
    assert (twice.system.n, four_times.system.n) == (8000, 16000)
    rates = [theory.kinetic_mode(config, 1.0, 0.3).growth_rate for config in (original, twice, four_times)]
    assert rates[1:] == pytest.approx([rates[0]] * 2, rel=1e-9)


def test_only_the_chosen_parts_are_made_and_each_once(paper, drawn):
    paper("filaments", "theory", "filaments")
    assert drawn == ["filaments", "theory"]
    assert list(written()) == [Path("paper/quick/runs/filaments.h5")]


@pytest.mark.slow
def test_without_a_choice_every_part_is_made_and_a_repeat_simulates_nothing(paper, drawn, monkeypatch):
    monkeypatch.setattr(command, "QUICK", Size("tiny size", side=0.2, longest=0.2, grid=2, boundary=0))
    paper()
    files = written()
    assert len(files) == 6 + 1 + 13 + 1 + 3 * 4
    paper()
    assert drawn == list(PARTS) * 2
    assert written() == files


def test_a_stopped_study_carries_on_to_the_bits_of_an_unbroken_one(paper, drawn):
    assert "repeat the command" in paper("filaments", "--max-walltime", "0", status=75)
    assert not drawn
    (job,) = jobs_of("filaments", Path("paper/quick"), TINY)
    assert not mpiswarm.simulate(job.config, job.path, max_walltime=0).finished
    assert "0 of 1 runs finished\nmpiswarm resume " in paper("filaments", "--list")

    paper("filaments")
    assert drawn == ["filaments"]
    assert np.array_equal(last_angles(job.path), mpiswarm.simulate(job.config).frame.angle)


def test_a_sweep_regains_only_its_missing_point(paper, drawn):
    paper("diagram")
    lost = min(written())
    angles = last_angles(lost)
    lost.unlink()
    kept = written()
    assert "3 of 4 runs finished" in paper("diagram", "--list")
    paper("diagram")
    assert np.array_equal(last_angles(lost), angles)
    assert kept.items() < written().items()


def test_a_failed_point_is_named_and_nothing_is_drawn_from_it(paper, drawn):
    paper("diagram")
    min(written()).write_text("garbled")
    assert "mu_a=-0.9" in paper("diagram", status=1).splitlines()[-1].replace(" ", "")
    assert drawn == ["diagram"]


def test_the_listed_commands_make_the_runs_that_the_study_wants(paper, drawn):
    words = ("filaments", "diagram-dense", "-o", "my study; $HOME")
    script = paper(*words, "--list")
    assert not list(Path().iterdir())
    folder, *lines = script.splitlines()
    assert run_program(["sh", "-c", folder]).returncode == 0
    for line in lines:
        if program := shlex.split(line, comments=True):
            assert (program[0], simulator(program[1:])) == ("mpiswarm", 0)
    files = written("my study; $HOME")
    assert len(files) == 5
    paper(*words)
    assert written("my study; $HOME") == files


def test_another_grid_is_another_sweep(paper, drawn):
    paper("diagram")
    paper("diagram", "--grid", "3")
    sweep = mpiswarm.open_sweep("paper/quick/runs/diagram-3")
    assert sweep.finished
    assert sweep.axes["model.mu_m"] == (-0.9, 0, 0.9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["snapshot"], "snapshots"),
        (["--grid", "1"], "--grid"),
        (["--workers", "0"], "--workers"),
        (["-o", "file"], "not a writable folder"),
        (["theory", "-o", "mine"], "was not written by this command"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(paper, words, message):
    Path("mine/quick").mkdir(parents=True)
    for name in ("file", "mine/quick/filaments.csv"):
        Path(name).write_text("someone's data")
    before = set(Path().rglob("*"))
    assert message in paper(*words, status=2)
    assert set(Path().rglob("*")) == before


def test_another_run_under_a_parts_name_is_refused_before_any_part_starts(paper):
    (job,) = jobs_of("filaments", Path("paper/quick"), TINY)
    job.path.parent.mkdir(parents=True)
    mpiswarm.simulate(mpiswarm.override(job.config, {"model.mu_a": 0.5}), job.path)
    files = written()
    assert "model.mu_a is 0.5, not 0.6" in paper("snapshots", "filaments", status=2)
    assert written() == files


def test_the_theory_is_drawn_at_the_size_that_was_asked_for(paper, monkeypatch):
    calls = []
    monkeypatch.setattr(theory_figures, "draw_theory_figures", lambda *a, **k: calls.append((*a, k)) or [])
    paper("theory", "--workers", "3")
    assert main(["paper", "theory"]) == 0
    assert calls == [
        (Path("paper/quick"), True, {"workers": 3, "copies": None}),
        (Path("paper"), False, {"workers": 1, "copies": None}),
    ]


@pytest.mark.slow
def test_each_kind_of_part_gives_a_picture_and_a_table_of_its_own_runs(paper):
    parts = ("snapshots", "filaments", "diagram", "escape")
    folder = Path("paper/quick")
    expected = [folder / f"{part}.{suffix}" for part in parts for suffix in ("png", "csv")]
    assert list(map(Path, paper(*parts).splitlines())) == expected
    assert all(np.asarray(Image.open(path)).std() > 10 for path in expected[::2])
    assert [len(rows_of(path)) for path in expected[1::2]] == [6, 21, 4, 13]

    row = rows_of(folder / "snapshots.csv")[2]
    changes = {"system.n": 160, "system.box": 8, "run.t_end": 2, "output.observe_every": 0.1}
    series = mpiswarm.simulate(mpiswarm.load_config(preset_path("flock"), changes)).observables
    assert (row["panel"], row["from"], row["to"]) == ("C", "1.0", "2.0")
    assert float(row["polar_order"]) == pytest.approx(series.polar_order[10:].mean(), rel=1e-4)
    # κ = π ρ s0² (mu_m - mu_a) (l_s² - l_c²) / 4 d_phi
    assert float(row["kappa"]) == pytest.approx(np.pi * 2.5 * 0.25**2 * 1.2 * 0.96 / 0.08, rel=1e-4)


@pytest.mark.slow
def test_ranks_share_the_runs_and_one_of_them_draws(tmp_path):
    script = (
        "import sys\n"
        "from mpiswarm_analysis.cli import main\n"
        "from mpiswarm_analysis.cli.commands import paper\n"
        "from mpiswarm_analysis.paper import study\n"
        "from mpiswarm_analysis.paper.plan import Size\n"
        f"paper.QUICK, study._draw = {TINY!r}, lambda part, *_: print(part)\n"
        "sys.exit(main(['paper', '--quick', 'filaments', 'diagram']))"
    )
    result = run_program([*mpiexec_prefix(2), sys.executable, "-c", script], cwd=tmp_path)
    assert (result.returncode, result.stdout.split()) == (0, ["filaments", "diagram"]), result.stderr
    (job,) = jobs_of("filaments", tmp_path / "paper/quick", TINY)
    assert np.array_equal(last_angles(job.path), mpiswarm.simulate(job.config).frame.angle)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_quick_study_shows_the_papers_states(tmp_path):
    assert main(["paper", "--quick", "-o", str(tmp_path)]) == 0
    folder = tmp_path / "quick"
    shown = {
        path.name for path in DOCS.glob("paper/**/*.png") if not path.name.startswith(("growth-", "fields-"))
    }
    assert {path.name for path in folder.glob("*.png")} == shown
    phases = {row["panel"]: row["phase"] for row in rows_of(folder / "snapshots.csv")}
    assert [phases[panel] for panel in "AEF"] == ["gas", "clusters", "gas"]
    assert {phases["C"], phases["D"]} <= {"flock", "bands", "moving cluster"}
    assert float(rows_of(folder / "filaments-large.csv")[-1]["fraction"]) > 0.5
    corners = {(row["model.mu_a"], row["model.mu_m"]): row for row in rows_of(folder / "diagram-dense.csv")}
    assert float(corners["-0.9", "0.9"]["polar_order"]) > 0.5
    assert corners["-0.9", "-0.9"]["phase"] == "gas"
