"""Average a measurement of your own over a run: here, the correlation of each heading with its last value.

python own_observable.py RUN.h5 [--from T]
"""

import argparse
from itertools import pairwise

import numpy as np

import mpiswarm_analysis as analysis

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("run", metavar="RUN.h5")
parser.add_argument("--from", dest="start", type=float, metavar="T")
args = parser.parse_args()

with analysis.open_input(args.run) as source:
    # Row i is particle i in every frame, and frames are read only as the loop reaches them.
    frames = source.frames(args.start)
    values = [np.cos(after.angle - before.angle).mean() for before, after in pairwise(frames)]

# With their times, the values weigh as much as the stretches that they stand for.
result = analysis.time_mean(values, (frames.times[1:] + frames.times[:-1]) / 2)
print(f"heading correlation between frames: {result.mean:.4f} +- {result.error:.4f}")
if result.drifting:
    print("it still drifts; start later with --from")
