"""Run the presets of typed laws, and draw the last frame of each. It takes about a quarter of an hour.

python law_gallery.py FOLDER PICTURE
"""

import argparse
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure

import mpiswarm
import mpiswarm_analysis as analysis

PANELS = {
    "polar": ("polar", {}),
    "nematic": ("nematic", {}),
    "chiral": ("chiral", {}),
    "chiral, slow": ("chiral", {"model.s0": 0.2, "model.parameters.omega": 0.2, "run.t_end": 400}),
    "vision-cone": ("vision-cone", {}),
    "vision-cone, wide": (
        "vision-cone",
        {"model.parameters.opening": 1.9, "model.d_r": 0.3528, "run.t_end": 1740},
    ),
    "nonreciprocal": ("nonreciprocal", {}),
    "hunters": ("hunters", {}),
}


def last_frame(folder: Path, name: str) -> mpiswarm.Frame:
    """Run a panel, or finish it, and return its last frame."""
    (preset, changes), path = PANELS[name], folder / f"{name.replace(', ', '-')}.h5"
    if path.exists():
        return mpiswarm.resume(
            path, {k: v for k, v in changes.items() if k == "run.t_end"}, progress=True
        ).frame
    toml = path.with_suffix(".toml")
    subprocess.run([sys.executable, "-m", "mpiswarm", "init", preset, "-o", toml, "--overwrite"], check=True)
    return mpiswarm.simulate(mpiswarm.load_config(toml, changes), path, progress=True).frame


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    figure = Figure((13, 7), layout="constrained")
    for name, ax in zip(PANELS, figure.subplots(2, 4).flat, strict=True):
        frame, colour = last_frame(args.folder, name), "species" if name == "hunters" else "headings"
        analysis.plot_snapshot(frame, ax, colour=colour, wheel=name in ("polar", "hunters"))
        ax.set(title=f"{name}, t = {frame.time:g}", xticks=[], yticks=[], xlabel="", ylabel="")
    figure.savefig(args.picture, dpi=100)


if __name__ == "__main__":
    main()
