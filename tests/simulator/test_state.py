"""What a script holds stays right: through new configurations, changed files, chains of runs and Ctrl-C."""

import pickle
import signal
import sys
import textwrap
from dataclasses import replace

import numpy as np
import pytest

from launching import mpiexec_prefix, run_program
from mpiswarm import (
    Config,
    InputError,
    Model,
    Run,
    Simulation,
    System,
    open_run,
    override,
    resume,
    run_sweep,
    simulate,
)
from mpiswarm.operations import result as results
from simulator.all_pairs import euler_step, turned

SMALL = Config(system=System(n=200, box=9, seed=1), run=Run(t_end=1))
FREE = override(SMALL, {"model.mu_a": 0, "model.mu_m": 0, "model.mu_r": 0, "run.t_end": 0.1})


@pytest.mark.parametrize("changes", [{"mu_a": 0.9}, {"l_s": 2.5, "s0": 1.5, "normalize": True}])
def test_an_assigned_model_acts_from_the_next_step(changes):
    simulation = Simulation(SMALL)
    simulation.advance(7)
    before, model = simulation.frame(), Model(d_phi=0, **changes)
    simulation.config = replace(SMALL, model=model, system=replace(SMALL.system, seed=None))
    simulation.advance(1)
    assert (
        turned(simulation.frame().angle, euler_step(before.position, before.angle, 9, model, 0.01)[1]) < 1e-11
    )
    assert (simulation.step, simulation.config.system.seed) == (8, 1)
    assert abs(simulation.frame().image - before.image).max() <= 1


def test_assigning_the_same_model_changes_no_bit():
    simulation = Simulation(SMALL)
    for _ in range(4):
        simulation.advance(25)
        simulation.config = SMALL
    assert np.array_equal(simulation.frame().angle, simulate(SMALL).frame.angle)


@pytest.mark.parametrize("change", [{"system.n": 9}, {"system.box": 8}, {"system.seed": 2}, {"run.dt": 0.02}])
def test_a_key_that_cannot_change_is_named_and_nothing_changes(change):
    simulation = Simulation(SMALL)
    with pytest.raises(InputError, match=next(iter(change))):
        simulation.config = override(SMALL, change)
    assert simulation.config == SMALL


def test_no_array_is_shared_with_the_engine():
    start = Simulation(SMALL).frame()
    touched, untouched = Simulation(SMALL, start), Simulation(SMALL, start)
    for frame in (start, touched.frame()):
        frame.position[:], frame.angle[:], frame.image[:] = 0, 0, 5
    touched.advance(5)
    untouched.advance(5)
    for name in ("position", "angle", "image"):
        assert np.array_equal(getattr(touched.frame(), name), getattr(untouched.frame(), name))


@pytest.mark.parametrize("then", ["resume", "overwrite", "delete"])
def test_a_result_keeps_its_run_or_says_that_it_could_not(tmp_path, monkeypatch, then):
    expected, path = simulate(SMALL), tmp_path / "run.h5"
    kept = simulate(SMALL, path)
    monkeypatch.setattr(results, "MOST_KEPT", 100)
    large, read_in_time = resume(path), resume(path)
    assert np.array_equal(read_in_time.frame.angle, expected.frame.angle)
    if then == "resume":
        resume(path, {"run.t_end": 2})
    elif then == "overwrite":
        simulate(override(SMALL, {"model.mu_a": 0}), path, overwrite=True)
    else:
        path.unlink()
    assert np.array_equal(pickle.loads(pickle.dumps(kept)).frame.angle, expected.frame.angle)
    assert np.array_equal(large.observables.polar_order, expected.observables.polar_order)
    with pytest.raises(InputError, match="too large to keep"):
        _ = large.frame


def kicks(path):
    with open_run(path) as run:
        return np.sin(run[-1].angle - run[0].angle)


def test_runs_from_a_file_or_a_table_have_noise_of_their_own(tmp_path):
    last = simulate(FREE, tmp_path / "first.h5").frame
    np.savetxt(tmp_path / "last.csv", np.column_stack([last.position, last.angle]), header="x y phi")
    starts = {"system.initial": [str(tmp_path / "first.h5"), str(tmp_path / "last.csv")]}
    from_file, from_table = (kicks(point.path) for point in run_sweep(FREE, tmp_path / "grid", starts).points)
    assert abs(np.corrcoef(kicks(tmp_path / "first.h5"), from_file)[0, 1]) < 0.25
    assert np.array_equal(from_file, from_table)
    twin = override(FREE, {"system.initial": str(tmp_path / "first.h5"), "system.same_noise": True})
    simulate(twin, tmp_path / "twin.h5")
    np.testing.assert_allclose(kicks(tmp_path / "twin.h5"), kicks(tmp_path / "first.h5"), atol=1e-12)


def test_a_handler_of_the_users_own_gets_sigterm_once_the_run_is_saved(tmp_path):
    def stopper(frame):
        if frame.step == 100:
            signal.raise_signal(signal.SIGTERM)
        return 0

    def handler(*_):
        seen.append(resume(tmp_path / "run.h5", max_walltime=0).frame.step)

    seen, earlier = [], signal.signal(signal.SIGTERM, handler)
    try:
        result = simulate(override(SMALL, {"run.t_end": 1e4}), tmp_path / "run.h5", observe={"stop": stopper})
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert not result.finished and seen == [result.frame.step]


def on_two_ranks(body, folder):
    prelude = """
        import signal
        import numpy as np
        from dataclasses import replace
        from mpi4py import MPI
        from mpiswarm import *
        from mpiswarm.engine.domain import Domain
        comm, config = MPI.COMM_WORLD, Config(system=System(n=200, box=9, seed=1), run=Run(t_end=1))
        """
    script = textwrap.dedent(prelude) + textwrap.dedent(body)
    done = run_program([*mpiexec_prefix(2), sys.executable, "-c", script], cwd=folder, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_ctrl_c_stops_all_ranks_at_one_step_whenever_it_reaches_each(tmp_path):
    body = """
        simulation, original, moment = Simulation(config), Domain.advance, None

        def reach(now):
            global moment
            if moment == now:
                moment = None
                signal.raise_signal(signal.SIGINT)

        def advance(domain, steps):
            reach("inside")
            original(domain, steps)

        Domain.advance = advance
        for moments in ["inside inside", "between inside", "inside after", "after between", "inside never"]:
            moment = moments.split()[comm.rank]
            try:
                for _ in range(10**6):
                    simulation.advance(3)
                    reach("between")
            except KeyboardInterrupt:
                reach("between")
                reach("after")
            assert len(set(comm.allgather(simulation.step))) == 1
            moment = None
            simulation.advance(10)
            unbroken = Simulation(config, comm=MPI.COMM_SELF)
            unbroken.advance(simulation.step)
            assert np.array_equal(simulation.frame().angle, unbroken.frame().angle)
        print("whole")
        """
    assert on_two_ranks(body, tmp_path).count("whole") == 2


def test_ranks_that_differ_are_told_in_what(tmp_path):
    body = """
        simulation, rank = Simulation(config), comm.rank
        frame = simulation.frame()
        simulate(config, "run.h5")
        for word, call in {
            "system.seed": lambda: simulate(override(config, {"system.seed": rank})),
            "its start": lambda: Simulation(config, replace(frame, angle=frame.angle + rank)),
            "its start is a frame": lambda: Simulation(config, frame if rank else None),
            "its output": lambda: simulate(config, f"run-{rank}.h5"),
            "number of steps": lambda: simulation.advance(1 + rank),
            "model.mu_m": lambda: setattr(simulation, "config", override(config, {"model.mu_m": rank})),
            "run.t_end": lambda: resume("run.h5", {"run.t_end": 2 + rank}),
            "observed": lambda: simulate(config, observe={"n": len} if rank else {}),
        }.items():
            try:
                call()
            except InputError as error:
                assert word in str(error), error
                print("refused")
        """
    assert on_two_ranks(body, tmp_path).count("refused") == 16
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]
