"""One timed run of mpiswarm or of a peer, each in a process of its own."""

import json
import math
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpiswarm import Config, load_config
from mpiswarm.config import as_text
from mpiswarm.config.presets import preset_path
from mpiswarm.kernels.vectors.processor import instruction_set

PEERS = Path(__file__).parent / "peers"
PRESET = preset_path("flock")
DT = 0.01
DENSITY = 2.5
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
TWO_RANKS = (MPIEXEC, "-n", "2")
_AVX2 = "+64bit,+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.2"
AS_AVX2 = ("env", "NUMBA_CPU_NAME=haswell", f"NUMBA_CPU_FEATURES={_AVX2}")
"""A launcher under which the kernels are compiled for AVX2, whatever else the processor has."""


@dataclass(frozen=True)
class Workload:
    """`steps` steps of `n` particles. The other parameters are the constants of peers/baseline.c."""

    n: int
    box: float | tuple[float, float]
    steps: int
    mu_a: float = -0.3
    mu_m: float = 0.0
    d_phi: float = 0.06
    l_c: float = 0.2
    start: Path | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        """The keys that make this of the flock preset, with a frame every 2,500 steps, order every 100."""
        return {
            **{f"model.{name}": getattr(self, name) for name in ("mu_a", "mu_m", "d_phi", "l_c")},
            "system.n": self.n,
            "system.box": list(self.box) if isinstance(self.box, tuple) else self.box,
            "system.initial": str(self.start or "disordered"),
            "run.dt": DT,
            "run.t_end": self.steps * DT,
            "output.frame_every": 2500 * DT,
            "output.observe_every": 100 * DT,
            **self.changes,
        }

    @property
    def config(self) -> Config:
        """What `run_mpiswarm` runs."""
        return load_config(PRESET, self.settings)


def gas(n: int, steps: int = 0) -> Workload:
    """Return `n` particles in a square box, at `DENSITY`."""
    return Workload(n, math.sqrt(n / DENSITY), steps)


def run_mpiswarm(work: Workload, folder: Path, launcher: Sequence[str] = ()) -> dict[str, Any]:
    """Return the `performance` of `mpiswarm run`, with `ns`: wall-clock nanoseconds per particle-step."""
    path = folder / "benchmark.h5"
    settings = [word for key, value in work.settings.items() for word in ("--set", f"{key}={as_text(value)}")]
    command = [sys.executable, "-P", "-m", "mpiswarm", "run", PRESET, "-o", path, *settings]
    cost = json.loads(_output([*launcher, *command, "--json", "--progress", "none"]))["performance"]
    path.unlink()
    return {**cost, "ns": 1e9 * cost["seconds"] / (work.n * work.steps)}


def run_lammps(work: Workload, program: Path) -> float:
    """Return the nanoseconds per particle-step of LAMMPS's loop, which leaves out its set-up."""
    variables = [word for name in ("n", "box", "steps") for word in ("-var", name, getattr(work, name))]
    printed = _output([program, "-log", "none", "-in", PEERS / "active_brownian.lmp", *variables])
    return 1e9 * float(re.findall(r"Loop time of (\S+)", printed)[0]) / (work.n * work.steps)


def run_baseline(work: Workload, folder: Path) -> float:
    """Compile baseline.c for this processor and workload, and return its nanoseconds per particle-step."""
    program = folder / "baseline"
    flags = ["-O3", "-march=native", "-ffast-math", f"-DNOISE={work.d_phi}", f"-DCORE={work.l_c}"]
    _output(["cc", *flags, PEERS / "baseline.c", "-o", program, "-lm"])
    frame = [work.start] if work.start else []
    return float(_output([program, work.n, work.box, work.steps, work.mu_a, work.mu_m, *frame]).split()[-1])


def processor() -> str:
    """Return the processor's name, as the system and as LLVM know it, and its vector instructions."""
    from llvmlite.binding import get_host_cpu_name

    listing = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else []
    return f"{names[0] if names else platform.processor()} ({get_host_cpu_name()}, {instruction_set()})"


def _output(command: Sequence[object]) -> str:
    words = list(map(str, command))
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except OSError as error:
        sys.exit(f"cannot start {words[0]}: {error.strerror}")
    if done.returncode:
        sys.exit(f"{words[0]} exited with status {done.returncode}:\n{done.stdout[-1000:]}{done.stderr}")
    return done.stdout
