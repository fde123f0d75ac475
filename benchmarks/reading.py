"""Time the reading of a table of tracks against pandas.read_csv on the same file.

Run: python benchmarks/reading.py [--rows 1e7] [--folder DIR]
"""

import argparse
import gc
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mpiswarm_analysis import open_input

CASES = {
    "1,000 particles, by frame": {"particles": 1000},
    "10 particles, by frame": {"particles": 10},
    "1,000 particles, by particle, text ids": {"particles": 1000, "order": "particle", "text": True},
    "1,000 particles, shuffled": {"particles": 1000, "order": "random"},
}


def write_table(path, rows, particles, order="frame", text=False):
    """Write frame, id, x and y of random walks, with the three decimals that trackers give."""
    rng = np.random.default_rng(1)
    position = rng.uniform(0, 1000, (particles, 2)) + rng.normal(
        size=(rows // particles, particles, 2)
    ).cumsum(0)
    frame, label = np.divmod(np.arange(position.size // 2), particles)
    names = pd.Categorical.from_codes(label, [f"fish{i}" for i in range(particles)]) if text else label
    x, y = position.reshape(-1, 2).round(3).T
    table = pd.DataFrame({"frame": frame, "id": names, "x": x, "y": y})
    if order != "frame":
        table = table.take(
            np.argsort(label, kind="stable") if order == "particle" else rng.permutation(len(x))
        )
    table.to_csv(path, index=False)


def seconds(action, repeats):
    """Return the least processor time that `action` takes."""
    spent = []
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        action()
        spent.append(time.process_time() - start)
    return min(spent)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--folder", type=Path, help="keep the tables here, and reuse them")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Table | pandas (s) | open_input (s) | Ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, case) in enumerate(CASES.items()):
            path = Path(args.folder or scratch) / f"tracks_{args.rows:.0f}_{number}.csv"
            if not path.exists():
                write_table(path, int(args.rows), **case)
            theirs = seconds(lambda path=path: pd.read_csv(path), args.repeats)
            ours = seconds(lambda path=path: open_input(path, open=True).read(-1), args.repeats)
            print(f"| {name} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
