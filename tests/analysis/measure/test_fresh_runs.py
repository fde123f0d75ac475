"""The thresholds on simulations, not only on the stored frames. Expected states are model-labelled."""

import pytest

import mpiswarm
import mpiswarm_analysis as analysis

pytestmark = pytest.mark.slow


def simulated(path, t_end, box=40, n=4000, **model):
    config = mpiswarm.Config(
        model=mpiswarm.Model(**model),
        system=mpiswarm.System(n=n, box=box, seed=31),
        run=mpiswarm.Run(t_end=t_end),
    )
    return analysis.open_input(mpiswarm.simulate(config, path / "run.h5").path)


@pytest.mark.parametrize(
    ("mu_a", "mu_m", "t_end", "labels"),
    [
        (-0.6, -0.6, 200, {"gas"}),
        (-0.6, 0, 400, {"gas"}),
        (-0.6, 0.6, 500, {"flock", "bands"}),
        (0, 0.6, 800, {"moving cluster"}),
        (0.6, 0.6, 200, {"clusters"}),
        (0.6, -0.6, 200, {"gas"}),
    ],
    ids=list("ABCDEF"),
)
def test_the_papers_panels_get_their_label_and_never_have_filaments(tmp_path, mu_a, mu_m, t_end, labels):
    with simulated(tmp_path, t_end, mu_a=mu_a, mu_m=mu_m) as source:
        assert analysis.prevailing_phase(source.frames(0.75 * t_end)).label in labels
        assert analysis.filament_series(source.frames()).fraction.max() < 0.02


def test_a_channel_near_the_onset_of_order_has_bands(tmp_path):
    with simulated(tmp_path, 1500, box=(60, 8), n=1200, mu_a=-0.6, mu_m=0.2) as source:
        assert analysis.prevailing_phase(source.frames(1000)).label == "bands"


def test_filaments_form_and_coarsen(tmp_path):
    with simulated(tmp_path, 1200, box=36, l_c=0, mu_a=0.6, mu_m=-0.4) as source:
        series = analysis.filament_series(source.frames())
        assert analysis.prevailing_phase(source.frames(600)).shares == {"filaments": 1}
    early, late = (series.time >= 100) & (series.time <= 300), series.time >= 1000
    assert series.fraction[0] < 0.02 < series.fraction[early].mean() < 0.85 < series.fraction[late].mean()
    assert series.mean_length[late].mean() > 2 * series.mean_length[early].mean()
