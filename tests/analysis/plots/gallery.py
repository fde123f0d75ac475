"""Small results of every kind, and a call of every plot on them."""

from functools import cached_property

import numpy as np

import mpiswarm
import mpiswarm_analysis as analysis
from analysis.fit.filming import GUESS, all_pairs, selective, swarm
from analysis.studies.made_up import configure, plant_run, plant_sweep
from launching import DATA
from mpiswarm import Config, Model, Output, Run, Schedule, System, load_config, override
from mpiswarm.bridge import jobs_folder
from mpiswarm.sweep import open_sweep, run_sweep
from mpiswarm_analysis import comparison, continuum, growth, theory
from mpiswarm_analysis.comparison.evolution import compare_evolution
from mpiswarm_analysis.fit.views import replay, turning_maps
from mpiswarm_analysis.measure.findings import Window
from mpiswarm_analysis.measure.sweeps import measure_points

FLOCK = Config(
    model=Model(s0=0.5, d_phi=0.02, mu_a=-1.0, mu_m=1.0),
    system=System(n=300, box=10.0, seed=1),
    run=Run(dt=0.02, t_end=20),
    output=Output(frame_every=1, observe_every=0.2, observables={"quartic": "cos(4 * phi)"}),
)
PLANE = ("model.mu_a", np.linspace(-3, 3, 4)), ("model.mu_m", np.linspace(-3, 3, 4))


def noisy_step(config, times):
    mu_m = config.model.mu_m
    at = mu_m.at(times - 10) if isinstance(mu_m, Schedule) else mu_m
    noise = np.random.default_rng(1).normal(size=len(times))
    return 0.5 + 0.4 * np.tanh((at - 0.3) * np.sqrt(config.system.n)) + 0.02 * noise


class Results:
    """Each is worked out when a plot first needs it, in `folder`."""

    def __init__(self, folder):
        self.folder = folder

    @cached_property
    def run(self):
        return mpiswarm.simulate(FLOCK, self.folder / "run.h5").path

    @cached_property
    def frames(self):
        with mpiswarm.open_run(self.run) as run:
            return list(run)

    @cached_property
    def series(self):
        with analysis.open_input(self.run) as source:
            series = analysis.order_series(source)
        return series, analysis.summarise_order(series, 10)

    @cached_property
    def lanes(self):
        with analysis.open_input(DATA / "frames" / "filaments.csv", box=36) as source:
            frame = source.read(0)
        return frame, analysis.find_filaments(frame.position, frame.angle, frame.box)

    @cached_property
    def compared(self):
        return comparison.compare_run(self.run)

    @cached_property
    def sweep(self):
        axes = {"model.mu_a": [-1.0, 0.0, 1.0], "model.mu_m": [0.0, 1.0]}
        run_sweep(override(FLOCK, {"run.t_end": 4}), self.folder / "grid", axes)
        return self.folder / "grid"

    @cached_property
    def sheet(self):
        return comparison.sweep_maps(comparison.compare_sweep(self.sweep), resolution=2)[0]

    @cached_property
    def points(self):
        return measure_points(open_sweep(self.sweep), "order", Window(), 1, {})

    @cached_property
    def config(self):
        return load_config(jobs_folder() / "theory.toml", {"model.mu_a": -0.75, "model.mu_m": 1.25})

    @cached_property
    def diagram(self):
        return theory.phase_diagram(self.config, *PLANE), theory.critical_lines(
            self.config, *PLANE, points=21
        )

    @cached_property
    def rates(self):
        config = override(self.config, {"model.mu_a": 2.25, "model.mu_m": 0.25})
        return config, growth.measure_growth(
            config, [1, 2], scale=[1, 2], pairs=3, particles=200, duration=0.2
        )

    @cached_property
    def evolved(self):
        return continuum.evolve(override(FLOCK, {"run.t_end": 2}), grid=(16, 16, 16), threads=1)

    @cached_property
    def followed(self):
        return compare_evolution(self.run, duration=0.2, factors=(1, 2, 4, 8), threads=1)

    @cached_property
    def fit(self):
        all_pairs(selective(), 40).to_csv(self.folder / "tracks.csv", index=False)
        with analysis.open_input(self.folder / "tracks.csv", box=4.0) as source:
            return analysis.fit_law(source, swarm(30, 4.0, **GUESS), list(GUESS), bins=2)

    @cached_property
    def replayed(self):
        return replay(self.fit)

    @cached_property
    def loop(self):
        config = configure(400, mu_m=Schedule((0, 200, 400), (0, 1, 0)))
        return analysis.measure_hysteresis(plant_run(self.folder / "ramp.h5", config, noisy_step))

    @cached_property
    def sizes(self):
        axes = {"system.n": [9, 64], "model.mu_m": [0.1, 0.2, 0.3, 0.4, 0.5]}
        return analysis.measure_scaling(plant_sweep(self.folder / "sizes", configure(300), axes, noisy_step))

    def of_last(self, measure):
        return measure(self.frames[-1].position, self.frames[-1].angle, self.frames[-1].box)


ARGUMENTS = {
    "plot_all_series": lambda r: r.series,
    "plot_bands": lambda r: [r.of_last(analysis.find_bands)],
    "plot_cluster_series": lambda r: [analysis.cluster_series(r.frames)],
    "plot_clusters": lambda r: [r.frames[-1], r.of_last(analysis.find_clusters)],
    "plot_clusters_over_time": lambda r: [analysis.cluster_series(r.frames)],
    "plot_comparison": lambda r: [r.compared],
    "plot_correlations": lambda r: [analysis.mean_pair_correlations(r.frames)],
    "plot_displacement": lambda r: [analysis.mean_squared_displacement(r.frames)],
    "plot_evolution": lambda r: [r.followed],
    "plot_field": lambda r: [r.of_last(analysis.coarse_grain), "momentum"],
    "plot_field_frame": lambda r: [r.evolved.frame()],
    "plot_field_series": lambda r: [r.evolved],
    "plot_fields": lambda r: [r.evolved],
    "plot_filament_series": lambda r: [analysis.filament_series(r.frames[-3:])],
    "plot_filaments": lambda r: r.lanes,
    "plot_fluctuations": lambda r: [analysis.mean_number_fluctuations(r.frames)],
    "plot_growth": lambda r: r.rates,
    "plot_growth_rates": lambda r: [r.compared],
    "plot_heading_correlation": lambda r: [analysis.mean_squared_displacement(r.frames)],
    "plot_hysteresis": lambda r: [r.loop],
    "plot_motion": lambda r: [analysis.mean_squared_displacement(r.frames)],
    "plot_observable": lambda r: [r.series[0], "quartic", r.series[1]],
    "plot_order": lambda r: r.series,
    "plot_paths": lambda r: [r.frames],
    "plot_phase_diagram": lambda r: r.diagram,
    "plot_points": lambda r: [r.points],
    "plot_replay_frames": lambda r: [r.replayed],
    "plot_replay_statistics": lambda r: [r.replayed],
    "plot_scaling": lambda r: [r.sizes],
    "plot_size_distribution": lambda r: [analysis.cluster_series(r.frames).distribution],
    "plot_snapshot": lambda r: [r.frames[-1]],
    "plot_stability": lambda r: [r.config, theory.fastest_mode(r.config)],
    "plot_strengths": lambda r: [r.fit],
    "plot_structure_factor": lambda r: [analysis.mean_structure_factor(r.frames)],
    "plot_sweep_maps": lambda r: [r.sheet],
    "plot_sweep_observables": lambda r: [r.sheet, ["quartic"]],
    "plot_sweep_verdicts": lambda r: [r.sheet],
    "plot_turning_maps": lambda r: [turning_maps(r.fit)],
}
