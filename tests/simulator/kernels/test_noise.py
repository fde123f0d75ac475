from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from mpiswarm import Config, Model, Output, Run, Simulation, System, simulate
from mpiswarm.kernels import elementary
from mpiswarm.kernels.compiling import Floats
from mpiswarm.kernels.noise import philox
from mpiswarm.kernels.vectors import loop
from mpiswarm.kernels.vectors.program import Packed, Program, compiled

EDGES = [0, -0.0, 1, np.inf, -np.inf, np.nan, -800, 800]
FREE = {"mu_r": 0, "mu_a": 0, "mu_m": 0}


class Room(NamedTuple):
    x: Floats
    y: Floats
    result: Floats


def evaluate(function, x, y=None):
    """Compile a function of one or two vectors, and apply it to arrays."""
    count, packed = len(x), Packed(Room)
    arrays = [np.resize(array, count + 8) for array in (x, x if y is None else y, np.zeros(1))]
    packed.set(**dict(zip(Room._fields, arrays, strict=True)))

    def body(room, count):
        for i in loop(0, count, 8):
            room.result[i] = function(*(array.load(i, 8) for array in room[: 1 if y is None else 2]))

    program = Program(Room, body, 1)
    compiled(str(program), lambda: program, 1)(packed.address, count)
    return arrays[2][:count]


# The known answers that the Random123 library publishes for philox4x32-10.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ([0] * 4, 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ([0xFFFFFFFF] * 4, -1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_the_generator_gives_its_published_answers(counter, key, answer):
    assert " ".join(f"{word & 0xFFFFFFFF:08x}" for word in philox(tuple(counter), key % 2**64)) == answer


def test_the_elementary_functions_of_a_step_are_as_accurate_as_float64():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.random(8000) * 2 * np.pi, np.arange(1, 9) * np.pi / 4, 2.0 ** -np.arange(56)])
    k = rng.integers(-(2**63), 2**63, len(x)) >> rng.integers(0, 63, len(x))
    for part, exact in enumerate((np.cos, np.sin)):
        assert abs(evaluate(lambda x, part=part: elementary.cos_sin(x)[part], x) - exact(x)).max() < 3e-16
    np.testing.assert_allclose(evaluate(elementary.normal_log, x), np.log(x), rtol=6e-16)
    assert np.array_equal(
        evaluate(lambda x: elementary.nearest_real(x.bits()), k.view(float)), k.astype(float)
    )


@pytest.mark.parametrize("name", ["exp", "log", "tanh"])
def test_a_formulas_functions_are_numpys_on_the_whole_line(name):
    rng = np.random.default_rng(2)
    x = np.concatenate(
        [rng.normal(0, 3, 4000), rng.uniform(-700, 700, 999), 10 ** rng.uniform(-320, 308, 999), EDGES]
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(getattr(elementary, name), x), getattr(np, name)(x), rtol=1e-15)


def test_powers_and_bearings_are_numpys():
    x, y = np.random.default_rng(3).normal(0, 3, (2, 4000))
    np.testing.assert_allclose(evaluate(elementary.atan2, y, x), np.arctan2(y, x), rtol=0, atol=9e-16)
    assert list(evaluate(elementary.atan2, np.array([0, -0.0, -1e-17]), -np.ones(3))) == [np.pi] * 3
    x, y = (np.append(a, b) for a, b in zip((x, y), np.meshgrid(*[[0, 1, -1, -2, 3, 0.5]] * 2), strict=True))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(elementary.power, x, y), x**y, rtol=3e-14)


def test_kicks_are_independent_standard_normals():
    config = Config(model=Model(**FREE), system=System(n=20_000, box=200, seed=5, initial="ordered"))
    simulation, angles = Simulation(config), []
    for _ in range(10):
        angles.append(simulation.frame().angle)
        simulation.advance(1)
    z = np.angle(np.exp(1j * np.diff(angles, axis=0))) * 0.25 / np.sqrt(2 * 0.02 * 0.01)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    shifted = np.concatenate([z, np.roll(z, 1, axis=1)])
    for values in (shifted, shifted**2):
        assert abs(np.corrcoef(values) - np.eye(18)).max() < 4.5 / np.sqrt(20_000)


def test_kicks_are_box_and_mullers_normals_of_the_generators_words():
    n, seed = 5003, 2**40 + 5
    config = Config(model=Model(**FREE), system=System(n=n, box=90, seed=seed, initial="ordered"))
    simulation, kick = Simulation(config), np.sqrt(2 * 0.02 * 0.01) / 0.25
    for step in range(9):
        words = [word & 0xFFFFFFFF for word in philox((np.arange(n).astype(object), step // 4, 0, 3), seed)]
        length, bearing = (words[step & 2 | k].astype(np.uint32) for k in (0, 1))
        radius = np.sqrt(-2 * np.log((length // 2 + 0.5) / 2**31))
        x = bearing.view(np.int32) * (np.pi / 2**33)
        along = np.cos(x) * np.where(bearing & 2, -1, 1)
        expected = radius * np.where((bearing ^ step) & 1, np.sin(x), along)
        before = simulation.frame().angle
        simulation.advance(1)
        z = np.angle(np.exp(1j * (simulation.frame().angle - before))) / kick
        # float32 resolves the uniform number to 6e-8, which matters most where the radius is near 0.
        assert (abs(z - expected) < 1e-6 + 1e-7 / radius).all()


def test_a_disordered_start_is_uniform_and_depends_on_the_seed():
    first, second = (
        Simulation(Config(system=System(n=20_000, box=(50, 90), seed=seed))).frame()
        for seed in (1, 2**40 + 1)
    )
    columns = np.array(
        [*(first.position / [50, 90]).T, first.angle / (2 * np.pi), second.angle / (2 * np.pi)]
    )
    assert all(stats.kstest(column, "uniform").pvalue > 0.001 for column in columns)
    assert abs(np.corrcoef(columns) - np.eye(4)).max() < 4 / np.sqrt(20_000)


def test_free_particles_forget_their_heading_at_the_rate_d_phi_over_s0_squared():
    config = Config(
        model=Model(s0=0.25, d_phi=0.02, **FREE),
        system=System(n=20_000, box=300, seed=2, initial="ordered"),
        run=Run(t_end=6),
    )
    order = simulate(config).observables
    error = 4 * np.sqrt(0.5 / 20_000)
    np.testing.assert_allclose(order.polar_order, np.exp(-0.32 * order.time), atol=error)
    np.testing.assert_allclose(order.nematic_order, np.exp(-4 * 0.32 * order.time), atol=error)


@pytest.mark.parametrize(("kappa", "theory"), [(3, 0.724), (6, 0.902)])
def test_a_dense_swarm_has_the_mean_field_polar_order(kappa, theory):
    # With mu_m = -mu_a = mu, the torque averaged over directions is a pull of strength π ρ s0² mu l_s² Φ / 2.
    n, box, d_phi = 600, 2.5, 0.5
    mu = kappa * d_phi / (np.pi * n / box**2 / 2)
    config = Config(
        model=Model(s0=1, d_phi=d_phi, l_c=0, mu_r=0, mu_a=-mu, mu_m=mu),
        system=System(n=n, box=box, seed=3, initial="ordered"),
        run=Run(t_end=45),
        output=Output(observe_every=0.1),
    )
    order = simulate(config).observables
    assert order.polar_order[order.time > 5].mean() == pytest.approx(theory, abs=0.02)
