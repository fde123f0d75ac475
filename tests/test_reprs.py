"""Whatever ends a notebook's cell prints a few lines, however large it is."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from importlib import import_module

import numpy as np
import pytest
from IPython.lib.pretty import pretty

import mpiswarm
import mpiswarm_analysis as analysis
from mpiswarm import Config, Curve, Model, Output, Run, Schedule, System
from mpiswarm.config.reprs import brief
from mpiswarm_analysis import comparison, continuum, growth, theory

PARTS = ("theory", "comparison", "growth", "continuum", "studies", "fit")
MODULES = ["mpiswarm", "mpiswarm.sweep", "mpiswarm_analysis", *(f"mpiswarm_analysis.{p}" for p in PARTS)]
LONGEST = 500


def public_classes():
    values = [getattr(module, name) for module in map(import_module, MODULES) for name in module.__all__]
    return {value for value in values if inspect.isclass(value) and not issubclass(value, BaseException)}


def reachable(value, found):
    """Collect the objects of our classes that a user can get to from `value`."""
    if type(value).__module__.startswith("mpiswarm") and not isinstance(value, dict):
        if id(value) in found:
            return
        found[id(value)] = value
        names = [f.name for f in fields(value) if f.repr] if is_dataclass(value) else []
        value = [getattr(value, name) for name in names if not name.startswith("_")]
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    for item in items:
        reachable(item, found)


def test_no_public_class_is_left_with_the_repr_that_python_gives_it():
    def is_ours(cls):
        code = getattr(inspect.unwrap(cls.__repr__), "__code__", None)
        return code is not None and "mpiswarm" in code.co_filename

    # An arena is the pair of its sides, and prints as one.
    assert {cls for cls in public_classes() if not is_ours(cls)} == {analysis.Arena}


def test_a_repr_shows_numbers_and_the_shapes_of_arrays():
    @brief()
    @dataclass
    class Found:
        curve: np.ndarray
        peak: float
        mean: analysis.Estimate
        rows: tuple
        note: str | None = None

    found = Found(np.zeros((40, 2)), np.float64(np.pi), analysis.Estimate(0.8123, 0.014), (0,) * 99)
    expected = "Found(peak=3.14159, mean=0.812 ± 0.014, rows=<99 items>, curve=<array 40 x 2>)"
    assert repr(found) == pretty(found) == expected


def test_a_configuration_with_long_curves_and_formulas_stays_short():
    r = np.linspace(0.2, 1, 500)
    formula = " + ".join(f"{k} * sin({k} * theta)" for k in range(1, 40))
    for model in (Model(mu_a=Curve(r=r, value=r)), Model(torque=formula, d_r=Schedule(t=r, value=r))):
        config = Config(model=model, system=System(n=10**6, box=999, seed=1234567890123))
        assert len(pretty(config)) <= LONGEST and "n=1000000, " in repr(config)
        assert "seed=1234567890123" in repr(config) and "<500 items>" in repr(config)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_real_object_of_every_public_class_prints_a_few_lines(tmp_path):
    config = Config(
        model=Model(mu_m=Curve(r=[0.2, 1], value=[0.9, 0.3])),
        system=System(n=300, density=2.5, seed=1),
        run=Run(t_end=12),
        output=Output(frame_every=0.2, observe_every=0.2, track=20),
    )
    ramped = mpiswarm.override(config, {"model.mu_a": Schedule(t=[0, 6, 12], value=[0, -1, 0])})
    result, ramp = (
        mpiswarm.simulate(config, tmp_path / "run.h5"),
        mpiswarm.simulate(ramped, tmp_path / "up.h5"),
    )
    sweep = mpiswarm.run_sweep(config, tmp_path / "grid", {"model.mu_a": [-1, 0], "system.n": [100, 200]})
    compared, fluid = comparison.compare_sweep(sweep.path), theory.hydrodynamics(config)
    plane = ("model.mu_a", [-0.2, 0]), ("model.d_phi", [0.02, 0.04])
    fields_ = continuum.evolve(mpiswarm.override(config, {"run.t_end": 1}), grid=(16, 16, 32))
    line = np.linspace(0, 30, 1200, endpoint=False)
    lane = np.column_stack([line, 15 + 0.1 * np.sin(97 * line)]), np.pi * (np.arange(1200) % 2), 30
    with analysis.open_input(result.path) as source, mpiswarm.open_run(result.path) as run, fields_:
        frames, last, series = source.frames(start=10), source.read(-1), analysis.order_series(source)
        state = last.position, last.angle, last.box
        made = [
            *(
                result,
                result.frame,
                result.observables,
                result.tracked,
                ramp.config,
                run,
                source,
                frames,
                last,
            ),
            *(mpiswarm.Simulation(config), sweep, sweep.points[0].status(), fields_, fields_.frame()),
            *(fields_.series, series, analysis.summarise_order(series), analysis.Arena.around([], 5)),
            *(analysis.find_clusters(*state), analysis.coarse_grain(*state), analysis.find_filaments(*lane)),
            *(
                analysis.cluster_series(frames),
                analysis.filament_series(frames),
                analysis.track_bands(frames),
            ),
            *(analysis.mean_structure_factor(frames), analysis.mean_pair_correlations(frames)),
            *(analysis.mean_number_fluctuations(frames), analysis.mean_squared_displacement(frames)),
            *(analysis.prevailing_phase(frames), analysis.fit_law(source, config, ["mu_a"])),
            *(analysis.measure_hysteresis(ramp.path), analysis.measure_scaling(sweep)),
            *(analysis.Extremum(1, 0.1, 2, 0.1), analysis.Crossing(("a", "b"), 1, 0.1, 2, 0.1, (0, 2))),
            *(compared, comparison.sweep_maps(compared, resolution=3), fluid, fluid.verdict()),
            comparison.compare_evolution(source.path, duration=0.1, factors=(1,)),
            *(theory.mean_field(config), theory.fastest_mode(config), theory.spectrum(config, 1.0)),
            *(theory.dispersion(config, np.linspace(0.1, 2, 50)), theory.landmarks(config)),
            *(theory.phase_diagram(config, *plane), theory.critical_lines(config, *plane)),
            theory.mean_field(Config(model=Model(torque="sin(theta)"), system=config.system)),
            growth.measure_growth(config, 1.0, pairs=3, particles=200, duration=1),
        ]
        found = {}
        reachable(made, found)
        assert public_classes() - set(map(type, found.values())) == set()
        for value in found.values():
            assert pretty(value) == repr(value), type(value)
            assert len(repr(value)) <= LONGEST and "\n" not in repr(value) and " at 0x" not in repr(value)
