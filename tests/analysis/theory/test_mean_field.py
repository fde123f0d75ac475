import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from analysis.theory.cases import CURVES, POINTS, at_kappa, examples, paper
from mpiswarm.config import System, strength_at
from mpiswarm.errors import InputError
from mpiswarm_analysis import theory


@pytest.mark.parametrize("point", POINTS)
def test_kappa_and_polar_order_match_the_reference(point):
    state = theory.mean_field(paper(point))
    assert state.kappa == pytest.approx(POINTS[point]["kappa"], abs=1e-10)
    assert state.polar_order == pytest.approx(POINTS[point]["polar_order"], abs=1e-10)


def test_kappa_integrates_a_distance_dependent_mu():
    def integrand(r):
        return r * (strength_at(CURVES["mu_m"], r) - strength_at(CURVES["mu_a"], r))

    integral = quad(integrand, 0.2, 1, points=[0.3, 0.5, 0.6, 0.9])[0]
    assert theory.mean_field(paper(**CURVES)).kappa == pytest.approx(math.pi * 1.5 * integral, rel=1e-12)


def test_order_sets_in_at_kappa_2_as_a_square_root():
    assert theory.mean_field(at_kappa(2 - 1e-9)).polar_order == 0
    assert theory.mean_field(at_kappa(2 + 1e-8)).polar_order == pytest.approx(1e-4, rel=1e-5)


@examples(25)
@given(st.floats(-5, 12) | st.floats(12, 1e6))
def test_the_distribution_is_normalised_and_reproduces_its_own_order(kappa):
    state = theory.mean_field(at_kappa(kappa))
    angle = np.linspace(-math.pi, math.pi, 2**14, endpoint=False)
    moments = [2 * math.pi * np.mean(state.distribution(angle) * np.cos(n * angle)) for n in range(3)]
    assert moments == pytest.approx([1, state.polar_order, state.nematic_order], abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kappa", [1e4, 1e12, 1e25])
def test_strong_coupling_gives_a_gaussian_without_overflow(kappa):
    state = theory.mean_field(at_kappa(kappa))
    assert state.polar_order == pytest.approx(1 - 1 / (2 * kappa), abs=1e-8)
    assert state.distribution([0, math.pi]) == pytest.approx([math.sqrt(kappa / (2 * math.pi)), 0], rel=1e-4)


@pytest.mark.parametrize("function", [theory.mean_field, theory.fastest_mode, theory.hydrodynamics])
@pytest.mark.parametrize("change", [{"d_phi": 0.0}, {"normalize": True}])
def test_no_noise_and_normalised_forces_lie_outside_the_theory(function, change):
    with pytest.raises(theory.OutsideTheory, match=f"{next(iter(change))}.* outside the theory") as caught:
        function(paper(**change))
    assert isinstance(caught.value, InputError)


def test_the_density_comes_from_the_start_file_where_n_is_absent(tmp_path):
    (tmp_path / "start.csv").write_text("x,y,phi\n" + "".join(f"{i / 10},1,0\n" for i in range(24)))
    config = replace(paper(), system=System(box=4.0, initial=tmp_path / "start.csv"))
    assert theory.mean_field(config).kappa == pytest.approx(POINTS["F"]["kappa"])
