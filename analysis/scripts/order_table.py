"""Tabulate Φ, Ψ and the phase of several runs against their parameters, over each run's second half.

python order_table.py RUN.h5 [RUN.h5 ...] > table.csv

For the runs of a sweep, `mpiswarm-analysis order DIR --csv table.csv` does this without a script.
"""

import argparse

import mpiswarm_analysis as analysis
from mpiswarm import Curve
from mpiswarm.parameters import strength_at

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("runs", nargs="+", metavar="RUN.h5")

paths = parser.parse_args().runs
print("mu_a,mu_m,seed,polar_order,polar_error,spatial_order,spatial_error,phase")
for path in paths:
    with analysis.open_input(path) as source:
        config, start = source.run.config, source.times[-1] / 2
        order = analysis.summarise_order(analysis.order_series(source), start)
        phase = analysis.prevailing_phase(source.frames(start))
    # A strength may be a curve, so take its value at the edge of the range. Other laws have no such number.
    mu_a, mu_m = (
        strength_at(mu, source.l_s) if isinstance(mu, float | Curve) else ""
        for mu in (config.model.mu_a, config.model.mu_m)
    )
    polar, spatial = order.polar_order, order.spatial_order
    row = mu_a, mu_m, config.system.seed, polar.mean, polar.error, spatial.mean, spatial.error, phase.label
    print(*row, sep=",")
