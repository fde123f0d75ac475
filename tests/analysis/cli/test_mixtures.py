"""Species, the user's own observables and tracked particles, in a run of free particles."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import mpiswarm
import mpiswarm_analysis as analysis
from commanding import analyse
from mpiswarm import Config, Model, Output, Run, System
from mpiswarm_analysis.plots.paths import plot_paths
from mpiswarm_analysis.plots.style import COLOURS

COUNT, SPEED, RATE = {"slow": 500, "fast": 100}, {"slow": 0.5, "fast": 2.0}, {"slow": 1.0, "fast": 0.1}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    config = Config(
        model=Model(s0=SPEED, d_r=RATE, mu_r=0, mu_a=0, mu_m=0),
        system=System(species=COUNT, box=(14, 9), seed=3, initial="ordered"),
        run=Run(dt=0.02, t_end=8),
        output=Output(frame_every=2, observe_every=0.1, track=550, observables={"quartic": "cos(4 * phi)"}),
    )
    observe = {"n": lambda frame: frame.time, "centre": lambda frame: frame.position.mean(axis=0)}
    return mpiswarm.simulate(config, tmp_path_factory.mktemp("run") / "run.h5", observe=observe).path


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    return lambda name, *words, **options: partial(analyse, capsys)(name, run, *words, **options)


@pytest.mark.parametrize("name", COUNT)
def test_the_order_of_a_species_is_its_own_recorded_series_against_its_own_floor(command, name):
    result, whole = command("order", "--species", name, "--json"), command("order", "--json")
    assert (result["n"], result["species"], result["samples"]) == (COUNT[name], name, 81)
    assert result["polar_order"] == whole[f"{name}/polar_order"]
    assert result["polar_order"] == pytest.approx(
        np.exp(-RATE[name] * np.linspace(0, 8, 81)).mean(), abs=0.08
    )
    assert whole["floors"][f"{name}/spatial_order"] == result["floors"]["spatial_order"]
    assert result["floors"]["polar_order"] == pytest.approx(np.sqrt(np.pi / 4 / COUNT[name]))
    recorded, measured = (
        command("order", "--species", name, "--json", *last) for last in (("--from", 8), ("--frame", -1))
    )
    for key in ("polar_order", "spatial_order", "nematic_order"):
        assert recorded[key] == pytest.approx(measured[key], abs=1e-6)


def test_each_species_carries_momentum_at_its_own_speed(command, run):
    with mpiswarm.open_run(run) as file:
        frame = file[1]
    velocity = np.repeat(list(SPEED.values()), list(COUNT.values())) * np.exp(1j * frame.angle)
    for words, rows in (((), slice(None)), (("--species", "fast"), slice(500, None))):
        command("fields", "--frame", 1, *words, "--csv", "fields.csv", "--overwrite")
        momentum = pd.read_csv("fields.csv")[["momentum_x", "momentum_y"]].mean() * 14 * 9
        assert complex(*momentum) == pytest.approx(velocity[rows].sum())
    bands = command("bands", "--frame", 1, "--json")
    flux = (velocity * np.exp(-1j * bands["direction"])).real.mean()
    assert np.average(bands["velocity"], weights=bands["density"]) == pytest.approx(flux)


def test_the_users_observables_are_averaged_tabulated_and_drawn(command, run):
    result = command("order", "--from", 2, "--json", "--csv", "order.csv", "--plot", "order.svg")
    with mpiswarm.open_run(run) as file:
        quartic, centre = file.observables["quartic"][20:], file.observables["centre"][20:]
    assert (result["quartic"], result["centre.1"]) == pytest.approx((quartic.mean(), centre[:, 1].mean()))
    assert result["errors"]["quartic"] > 0 and (result["n"], result["observables/n"]) == (
        600,
        pytest.approx(5),
    )
    assert pd.read_csv("order.csv").quartic.tolist() == pytest.approx(quartic.tolist())
    assert all(f">{name}</text>" in Path("order.svg").read_text() for name in ("quartic", "centre", "fast"))
    assert "quartic" in command("order")


def test_tracked_particles_are_persistent_walkers_down_to_the_interval_of_samples(command, run):
    result = command("msd", "--tracked", "--species", "slow", "--origins", 10, "--json")
    lag = np.array(result["lag"])
    exact = {"msd": 2 * 0.5**2 * (lag + np.expm1(-lag)), "heading_correlation": np.exp(-lag)}
    assert lag[0] == 0.1 and result["frames"] == 81
    for key, curve in exact.items():
        assert result[key] == pytest.approx(curve, rel=0.1, abs=0.1 * (key != "msd"))
    with mpiswarm.open_run(run) as file:
        direct = analysis.mean_squared_displacement(file.tracked, 4)
    assert direct.msd == pytest.approx(command("msd", "--tracked", "--origins", 4, "--json")["msd"])


def test_paths_are_unbroken_and_as_long_as_each_species_runs(run):
    with mpiswarm.open_run(run) as file:
        paths = plot_paths(file.tracked, most=20).collections[0].get_segments()
    lengths = np.array([np.hypot(*np.diff(path, axis=0).T).sum() for path in paths])
    assert sorted(lengths) == pytest.approx([4] * 10 + [16] * 10, rel=0.02)


def test_pictures_and_movies_colour_a_mixture_by_species(command):
    command("plot", "-o", "mixture.svg")
    assert ">fast</text>" in Path("mixture.svg").read_text()
    command("plot", "-o", "one.svg", "--species", "fast")
    assert ">heading</text>" in Path("one.svg").read_text()
    command("movie", "-o", "run.gif", "--every", 4, "--dpi", 90, "--workers", 2)
    pixels = np.asarray(Image.open("run.gif").convert("RGB")).reshape(-1, 3) / 255
    slow, fast = ((np.abs(pixels - to_rgb(colour)).max(axis=1) < 0.15).sum() for colour in COLOURS[:2])
    assert slow > fast > 100
    assert "did you mean fast" in command("order", "--species", "fsat", status=2)
