"""The user's observables and tracked particles, against the frames of the same run."""

import math
import sys

import h5py
import numpy as np
import pytest

from launching import mpiexec_prefix, run_program
from mpiswarm import (
    Config,
    InputError,
    Model,
    Output,
    Run,
    RunError,
    System,
    open_run,
    override,
    resume,
    simulate,
)

FORMULAS = {"quartic": "cos(4 * phi)", "east": "w * s0 * (x > 3) * t", "vast": "1e25 * exp(5 * y) * sin(phi)"}
CONFIG = Config(
    model=Model(s0={"a": 2, "b": 1}, parameters={"w": {"a": 1, "b": -3}}),
    system=System(species={"a": 3, "b": 150}, box=(5, 8), seed=1),
    run=Run(t_end=2),
    output=Output(frame_every=0.5, observe_every=0.5, observables=FORMULAS, track=5),
)
OBSERVE = {
    "middle": lambda frame: frame.position.mean(axis=0),
    "north": lambda frame: (frame.angle < 3).sum(),
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("observed") / "run.h5"
    simulate(CONFIG, path, observe=OBSERVE)
    with open_run(path) as run:
        yield run


def test_each_sample_is_the_mean_over_its_frame(whole):
    for k, frame in enumerate(whole):
        (x, y), phi = frame.position.T, frame.angle
        expected = {
            "quartic": np.cos(4 * phi).mean(),
            "east": (np.where(frame.species == 0, 2, -3) * (x > 3) * frame.time).mean(),
            "vast": math.fsum(1e25 * np.exp(5 * y) * np.sin(phi)) / frame.n,
            **{name: function(frame) for name, function in OBSERVE.items()},
        }
        for name, value in expected.items():
            assert whole.observables[name][k] == pytest.approx(value, rel=1e-11, abs=1e-14)
    with h5py.File(whole.path, locking=False) as file:
        assert file["observables/middle/value"].shape == (5, 2)
        assert list(file["observables/quartic/time"]) == [0, 0.5, 1, 1.5, 2]


def test_tracked_particles_are_the_first_rows_of_the_frames(whole):
    for tracked, frame in zip(whole.tracked, whole, strict=True):
        for name in ("position", "angle", "image", "species"):
            assert np.array_equal(getattr(tracked, name), getattr(frame, name)[:5])


def assert_same(result, whole):
    assert set(result.observables.names) == set(whole.observables.names)
    for name in whole.observables.names:
        assert np.array_equal(result.observables[name], whole.observables[name])
    assert np.array_equal(result.tracked.unwrapped, whole.tracked.unwrapped)


def test_a_run_in_memory_records_the_same(whole):
    assert_same(simulate(CONFIG, observe=OBSERVE), whole)


@pytest.mark.parametrize("step", [0, 100])
def test_a_function_that_raises_stops_the_run_with_its_state_saved(whole, tmp_path, step):
    failing = {**OBSERVE, "north": lambda frame: OBSERVE["north"](frame) + 0 // (frame.step - step)}
    with pytest.raises(RunError, match=r"observable north failed .* resumes from there") as caught:
        simulate(CONFIG, tmp_path / "run.h5", observe=failing)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with open_run(tmp_path / "run.h5") as run:
        assert run.steps[-1] == step
    assert_same(resume(tmp_path / "run.h5", observe=OBSERVE), whole)


def test_a_function_is_called_once_for_each_sample_of_a_resumed_run(tmp_path):
    steps = []
    observe = {"calls": lambda frame: steps.append(frame.step) or 0}
    simulate(CONFIG, tmp_path / "run.h5", observe=observe)
    resume(tmp_path / "run.h5", {"run.t_end": 3}, observe=observe)
    assert steps == list(range(0, 301, 50))


def test_all_ranks_get_the_samples_of_rank_0s_functions_and_their_failure(tmp_path):
    script = """if True:
        import mpiswarm as m
        config = m.Config(system=m.System(n=99, box=8, seed=1), run=m.Run(t_end=1), output=m.Output(track=2))
        result = m.simulate(config, observe={"n": lambda frame: frame.n})
        assert list(result.observables["n"]) == [99, 99] and result.tracked.angle.shape == (2, 2)
        try:
            m.simulate(config, "run.h5", observe={"n": lambda frame: 1 / (frame.step - 100)})
        except m.RunError:
            print("saved", m.resume("run.h5").finished)
        """
    done = run_program([*mpiexec_prefix(2), sys.executable, "-c", script], cwd=tmp_path)
    assert done.stdout.count("True") == 2, done.stderr


@pytest.mark.parametrize("value", [None, "text", 1j, []])
def test_a_function_must_return_real_numbers(value):
    with pytest.raises(RunError, match="must return a real number"):
        simulate(CONFIG, observe={"odd": lambda frame: value})


def test_a_mean_that_does_not_exist_is_nan_with_a_warning():
    with pytest.warns(UserWarning, match="output.observables.quartic is not finite"):
        result = simulate(override(CONFIG, {"output.observables.quartic": "log(x - 1)"}))
    assert np.isnan(result.observables["quartic"]).all()


def test_a_series_cannot_change_its_meaning(whole):
    with pytest.raises(InputError, match="another observable quartic"):
        resume(whole.path, {"run.t_end": 3, "output.observables.quartic": "sin(phi)"})
    with pytest.raises(InputError, match="quartic is the name"):
        simulate(CONFIG, observe={"quartic": len})
