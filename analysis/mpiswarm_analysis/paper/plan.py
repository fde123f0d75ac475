"""The simulations behind each part of the study, as changes to the presets in jobs/."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mpiswarm import Config, load_config, override
from mpiswarm.bridge import as_text, preset_path, to_dict

PANELS = {"A": "gas", "B": "escape", "C": "flock", "D": "pursuit", "E": "clusters", "F": "head-on"}
"""The preset of each of the paper's snapshots."""

DIAGRAMS = ("diagram", "diagram-dense", "diagram-coreless")
SCALES = (2, 4)
"""The factors by which snapshot B is taken towards mean field."""

PARTS = {
    "theory": "the kinetic and hydrodynamic figures",
    "snapshots": "the six snapshots, A to F",
    "filaments": "the filament sequence",
    "diagram": "polar and spatial order over mu_a and mu_m at density 2.5",
    "escape": "snapshot B for longer, from other starts, stronger, denser, and with a finer step",
    "filaments-large": "filaments in 25 times the area",
    "diagram-dense": "the diagram at density 10",
    "diagram-coreless": "the diagram with l_c = 0",
}

STUDIES = {
    "fields-approach": "fields and ever denser swarms from one state",
    "fields-stripe": "the nematic stripe of mean field, against particles",
    "fields-instabilities": "what the dispersion points A to F grow into",
    "fields-disagreements": "the points of the dense and coreless diagrams that the linear theory gets wrong",
}
"""Parts that go beyond the paper, with the field equations in time. They are made only when named."""

STRIPE_SIDE, STRIPE_FACTORS = 2.15, (1, 10, 100)
"""One fastest wave of the filament parameters, and the factors on their density."""

STRIPE_SEEDS, STRIPE_FORMED = (16, 8, 2), 180.0
"""The number of runs at each factor, and the time by which they have formed a stripe."""


class Disagreement(NamedTuple):
    """A point at which a `diagram` disagrees with the linear kinetic theory.

    It is looked into with `n` particles, in a square that fits its fastest wave, for a time of `duration`.
    """

    diagram: str
    mu_a: float
    mu_m: float
    n: int = 160
    duration: float = 24.0


DISAGREEMENTS = (
    Disagreement("diagram-dense", -0.9, -0.9, 41, 40.0),
    Disagreement("diagram-dense", -0.9, -0.45),
    Disagreement("diagram-dense", -0.9, 0.0, 49, 200.0),
    Disagreement("diagram-dense", -0.9, 0.45, 49, 40.0),
    Disagreement("diagram-dense", -0.9, 0.9, 49, 40.0),
    Disagreement("diagram-dense", -0.45, 0.0),
    Disagreement("diagram-dense", 0.0, -0.9),
    Disagreement("diagram-dense", 0.0, 0.45),
    *(Disagreement("diagram-dense", 0.45, mu_m) for mu_m in (-0.9, -0.45, 0.0)),
    Disagreement("diagram-dense", 0.9, -0.9, 75),
    Disagreement("diagram-coreless", -0.9, -0.9, 40, 100.0),
    Disagreement("diagram-coreless", -0.9, -0.45, 49, 600.0),
    Disagreement("diagram-coreless", -0.45, 0.0, 250, 600.0),
)


@dataclass(frozen=True)
class Size:
    """How much is simulated. Densities, forces and the time step are the same at every size.

    Boxes have `side` times the paper's side, runs end by `longest`, and diagrams have `grid` values an axis.
    Their kinetic boundary is looked for on `boundary` values an axis.
    """

    name: str
    side: float
    longest: float
    grid: int
    boundary: int

    @property
    def reduced(self) -> bool:
        """Whether the boxes are smaller than the paper's."""
        return self.side < 1


FULL = Size("the paper's size", side=1.0, longest=float("inf"), grid=7, boundary=19)
QUICK = Size("quick size", side=0.5, longest=500.0, grid=5, boundary=11)


@dataclass(frozen=True)
class Job:
    """A run of a preset with some `changes`, or with `vary` a sweep of it."""

    path: Path
    preset: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    vary: tuple[str, ...] = ()

    @property
    def config(self) -> Config:
        """The configuration of the run, or the one that the sweep's points share."""
        return load_config(preset_path(self.preset), self.changes)

    @property
    def command(self) -> str:
        """The `mpiswarm` command that does what is left of this job, quoted for a shell."""
        if not self.vary and self.path.exists():
            return shlex.join(["mpiswarm", "resume", str(self.path.absolute())])
        words = ["mpiswarm", "sweep" if self.vary else "run", str(preset_path(self.preset))]
        words += ["-o", str(self.path.absolute())]
        for key, value in self.changes.items():
            words += ["--set", f"{key}={as_text(value)}"]
        for axis in self.vary:
            words += ["--vary", axis]
        return shlex.join(words)


def jobs_of(part: str, folder: Path, size: Size) -> list[Job]:
    """Return the simulations that one of `PARTS` or `STUDIES` needs. Their files lie in `folder`/runs."""

    def job(name: str, preset: str, changes: Mapping[str, Any] | None = None, *vary: str) -> Job:
        path = folder / "runs" / (name if vary else f"{name}.h5")
        return Job(path, preset, _resized(preset, changes or {}, size), vary)

    if part == "fields-stripe":
        return [
            Job(
                folder / "runs" / f"stripe-{factor}",
                "filaments",
                _shortened("filaments", _stripe(factor), size),
                (f"system.seed={','.join(map(str, range(1, seeds + 1)))}",),
            )
            for factor, seeds in zip(STRIPE_FACTORS, STRIPE_SEEDS, strict=True)
        ]
    if part in STUDIES:
        return [
            Job(folder / "runs" / f"{name}.h5", preset, _shortened(preset, changes, size))
            for name, (preset, changes) in _small_boxes(part).items()
        ]
    if part == "theory":
        return []
    if part == "snapshots":
        return [job(preset, preset) for preset in PANELS.values()]
    if part in DIAGRAMS:
        # The range holds the snapshots' ±0.6 at 7 values, and the filaments' (0.6, -0.4) at 19.
        axes = (f"model.{mu}=-0.9:0.9:{size.grid}" for mu in ("mu_a", "mu_m"))
        return [job(f"{part}-{size.grid}", part, {}, *axes)]
    if part == "escape":
        starts = ("system.initial=disordered,ordered", "system.seed=1,2,3")
        return [
            job("escape-starts", "escape", {"run.t_end": 6000.0}, *starts),
            job("escape-strengths", "escape", {}, "model.mu_a=-0.7,-0.8,-1.0,-1.2"),
            job("escape-fine-step", "escape", {"run.dt": 0.0025}),
            *(job(f"escape-scale-{scale}", "escape", _towards_mean_field(scale)) for scale in SCALES),
        ]
    return [job(part, part)]


def _towards_mean_field(scale: int) -> dict[str, Any]:
    """Return more particles and weaker forces for snapshot B, which leave the theory as it is."""
    config = load_config(preset_path("escape"))
    model = to_dict(config)["model"]
    forces = {f"model.{mu}": model[mu] / scale for mu in ("mu_r", "mu_a", "mu_m")}
    return {"system.n": config.system.count * scale, **forces}


def _small_boxes(part: str) -> dict[str, tuple[str, dict[str, Any]]]:
    """Return the preset and the changes of each run of one of `STUDIES`. Their boxes have one size only."""
    if part == "fields-approach":
        return {"approach": ("flock", {"system.n": 90, "system.box": 6.0, "run.t_end": 200.0})}
    boxes = {}
    for diagram, mu_a, mu_m, n, _ in DISAGREEMENTS if part == "fields-disagreements" else ():
        side = math.sqrt(n / load_config(preset_path(diagram)).system.density)
        changes = {"model.mu_a": mu_a, "model.mu_m": mu_m, "system.n": n, "system.box": side}
        boxes[f"{diagram}{mu_a:+g}{mu_m:+g}"] = diagram, {**changes, "run.t_end": 300.0}
    return boxes


def _stripe(factor: int) -> dict[str, Any]:
    """Return a whole number of particles, and the forces that give it the filaments' theory."""
    config = load_config(preset_path("filaments"))
    model, natural = to_dict(config)["model"], config.system.density * STRIPE_SIDE**2
    n, end = round(factor * natural), 2000.0 if factor < STRIPE_FACTORS[-1] else 260.0
    forces = {f"model.{mu}": model[mu] * natural / n for mu in ("mu_a", "mu_m")}
    return {"system.n": n, "system.box": STRIPE_SIDE, **forces, "run.t_end": end, "output.frame_every": 2.0}


def _resized(preset: str, changes: Mapping[str, Any], size: Size) -> dict[str, Any]:
    config, resized = override(load_config(preset_path(preset)), changes), dict(changes)
    if size.side != 1:
        resized["system.n"] = round(config.system.count * size.side**2)
        resized["system.box"] = config.system.edges[0] * size.side
    return _shortened(preset, resized, size)


def _shortened(preset: str, changes: Mapping[str, Any], size: Size) -> dict[str, Any]:
    config, shortened = load_config(preset_path(preset), changes), dict(changes)
    if config.run.t_end > size.longest:
        shortened["run.t_end"] = size.longest
        shortened["output.frame_every"] = size.longest / 20
        shortened["output.observe_every"] = min(config.output.observe_every, size.longest / 20)
    return shortened
