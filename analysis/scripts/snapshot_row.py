"""Draw four frames of a run side by side, with the centre lines of their filaments if asked.

python snapshot_row.py RUN.h5 OUT.pdf [--filaments]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import mpiswarm_analysis as analysis

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("run", metavar="RUN.h5")
parser.add_argument("output", metavar="OUT.pdf")
parser.add_argument("--filaments", action="store_true")
args = parser.parse_args()

figure = Figure(figsize=(12, 3.6), layout="constrained")
panels = figure.subplots(1, 4, sharey=True)
with analysis.open_input(args.run) as source:
    for ax, index in zip(panels, np.linspace(0, len(source) - 1, 5)[1:].round().astype(int), strict=True):
        frame = source.read(index)
        if args.filaments:
            found = analysis.find_filaments(frame.position, frame.angle, frame.box, source.l_s)
            analysis.plot_filaments(frame, found, ax)
        else:
            analysis.plot_snapshot(frame, ax, wheel=ax is panels[-1])
        ax.set_title(f"$t$ = {frame.time:g}")
        ax.label_outer()
analysis.save(figure, args.output)
