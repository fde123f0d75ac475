"""Summarise a run file, or with no argument show the MPI and HDF5 in use."""

import argparse
import json
import math
import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py

from mpiswarm._version import __version__
from mpiswarm.cli.options import add_json
from mpiswarm.config import to_dict
from mpiswarm.engine.limits import gigabytes
from mpiswarm.engine.tiling import max_ranks
from mpiswarm.errors import InputError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import open_run
from mpiswarm.parallel.launch import library_name, load_mpi, world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", nargs="?", type=Path, metavar="RUN.h5", help="a run file, also a live or killed one"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.path is not None:
        facts = _summary(args.path)
    else:
        # Here joining the ranks is the point: it shows whether a launcher suits the MPI in use.
        team = world()
        if not team.is_root:
            return 0
        facts = _installation(team.size)
    print(json.dumps(facts) if args.json else "\n".join(f"{k:<14} {_text(v)}" for k, v in facts.items()))
    return 0


def _installation(ranks: int) -> dict[str, Any]:
    mpi = load_mpi()
    return {
        "mpiswarm": __version__,
        "python": platform.python_version(),
        "MPI": library_name(mpi)
        if mpi
        else "none found: one process only; pip install 'mpiswarm[mpich]' brings one",
        "mpiexec": shutil.which("mpiexec") or "not on the PATH",
        "ranks": ranks,
        "HDF5": h5py.version.hdf5_version,
        "h5py_mpio": bool(h5py.get_config().mpi),
        **{name: version(name) for name in ("h5py", "mpi4py", "numba", "numpy")},
    }


def _summary(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise InputError(f"{path} is a directory; for a sweep, use `mpiswarm status`")
    with open_run(path) as run:
        series = run.observables
        names = [name for name in series.names if len(series.step) and series[name].ndim == 1]
        last = {name: float(series[name][-1]) for name in names}
        others = {
            name: last[name] if math.isfinite(last[name]) else None for name in names if name not in ORDERS
        }
        return {
            "path": str(path),
            "size": gigabytes(path.stat().st_size),
            "finished": run.finished,
            "frames": len(run),
            "time": float(run.times[-1]),
            **{name: last[name] for name in ORDERS if name in last},
            **({"observables": others} if others else {}),
            "max_ranks": max_ranks(run.config),
            **to_dict(run.config, derived=True),
            "software": run.software,
        }


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {json.dumps(item, ensure_ascii=False)}" for key, item in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
