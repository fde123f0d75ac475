"""The paper's theory figures, from jobs/theory.toml."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpiswarm import Config, __version__, load_config, override
from mpiswarm.bridge import jobs_folder, to_toml
from mpiswarm_analysis import theory
from mpiswarm_analysis.io.output import check_output, progress, replacing, write_csv
from mpiswarm_analysis.paper.copies import Copies
from mpiswarm_analysis.plots import theory_diagram as maps
from mpiswarm_analysis.plots.style import COLOURS, GREY, new_figure, save
from mpiswarm_analysis.plots.table import tabulate
from mpiswarm_analysis.plots.theory import FASTEST, draw_dispersion
from mpiswarm_analysis.theory.homogeneous import polar_order_at
from mpiswarm_analysis.theory.hydrodynamic import hydrodynamic_polar_order
from mpiswarm_analysis.theory.plane import Axis

POINTS = {
    "A": (3.5, -2.25),
    "B": (-3, -2.75),
    "C": (2.25, 0.25),
    "D": (-3, -2),
    "E": (-3.5, -2),
    "F": (-0.75, 1.25),
}
"""The (mu_a, mu_m) of the paper's dispersion relations."""

_REACH = 4.0
_DPI = 130
_RECORD = ".theory-figures.json"
_LEGEND: dict[str, Any] = {"loc": "outside lower center", "fontsize": 8, "frameon": False}


@dataclass(frozen=True)
class _Size:
    grid: int
    curve: int
    lines: int


_QUICK, _FULL = _Size(grid=9, curve=30, lines=41), _Size(grid=41, curve=200, lines=161)


def draw_theory_figures(
    folder: str | os.PathLike[str], quick: bool = False, *, workers: int = 1, copies: Copies | None = None
) -> list[Path]:
    """Write the theory figures and their tables into `folder`, and return their paths.

    What an earlier call finished, at the same size and from the same configuration, is kept. `copies` are
    written as well.
    """
    folder, config = Path(folder), load_config(jobs_folder() / "theory.toml")
    size, record = _QUICK if quick else _FULL, folder / _RECORD
    steps: dict[tuple[str, ...], Callable[[Config, _Size], tuple[Any, ...]]] = {
        ("theory-order.png",): _order,
        ("theory-signs.png",): _signs,
        ("theory-dispersion.png", "theory-dispersion.csv"): _dispersion,
        ("theory-kinetic.png", "theory-hydrodynamic.png", "theory-kinetic.csv"): partial(
            _maps, workers=workers
        ),
    }
    paths = [check_output(folder / name, overwrite=True) for names in steps for name in names]
    origin = f"{__version__}\n{size}\n{to_toml(config)}"
    done = _finished(record, origin)
    for names, step in steps.items():
        pictures = [folder / name for name in names if name.endswith(".png")]
        copied = [path for picture in pictures for path in copies.paths(picture)] if copies else []
        paths += copied
        # A copy's name does not tell its width, so the record holds how it was made.
        notes = {*names, *(f"{path.name}: {copies}" for path in copied)}
        if notes <= done and all(path.exists() for path in (*(folder / name for name in names), *copied)):
            continue
        stems = tuple(f"{Path(name).stem}." for name in names)
        # Until a step is whole, its files may be a mixture of two sizes.
        _note_finished(record, origin, done := {n for n in done if not n.startswith(stems)})
        for name, product in zip(names, step(config, size), strict=True):
            if isinstance(product, Figure):
                save(product, folder / name, _DPI)
                if copies:
                    copies.write(product, folder / name)
            else:
                write_csv(folder / name, product)
        _note_finished(record, origin, done := done | notes)
    return paths


def _finished(record: Path, origin: str) -> set[str]:
    try:
        return set(json.loads(record.read_text(encoding="utf-8"))[origin])
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def _note_finished(record: Path, origin: str, names: set[str]) -> None:
    with replacing(record) as scratch:
        scratch.write_text(json.dumps({origin: sorted(names)}), encoding="utf-8")


def _plane(points: int, reach: float = _REACH) -> tuple[Axis, Axis]:
    values = np.linspace(-reach, reach, points).round(12)
    return ("model.mu_a", values), ("model.mu_m", values)


def _order(config: Config, size: _Size) -> tuple[Figure]:
    figure, (ax,) = new_figure()
    kappa = np.concatenate([[0.0], 2 + 8 * np.linspace(0, 1, size.curve) ** 2])
    bound = theory.kappa_bound()
    ax.axvspan(0, bound, color="#EEEEEE", label=rf"error below 5%: $\kappa \leq$ {bound:.3f}")
    ax.plot(kappa, [polar_order_at(value) for value in kappa], label=r"mean field, $\Phi$")
    ax.plot(
        kappa, [hydrodynamic_polar_order(value) for value in kappa], "--", label=r"hydrodynamic, $\Phi_H$"
    )
    ax.set(xlim=(0, 10), ylim=(-0.02, 1), xlabel=r"$\kappa$", ylabel="polar order")
    ax.legend(fontsize=8, frameon=False, loc="lower right")
    return (figure,)


def _signs(config: Config, size: _Size) -> tuple[Figure]:
    lines = theory.critical_lines(config, *_plane(2, 1.5 * _REACH), points=size.lines)
    plane, colours = lines.plane, ("#B5D7F2", "#FDEBC8")
    figure, panels = new_figure(2, 3, size=(7.6, 5.6), sharex=True, sharey=True)
    for ax, name in zip(
        panels, ("lambda_1", "lambda_2", "lambda_4", "lambda_5", "eta_2", "eta_3"), strict=True
    ):
        ax.contourf(plane.x, plane.y, lines.fields[name], levels=[-1e300, 0, 1e300], colors=colours)
        maps.draw_lines(plane.zeros(lines.fields[name]), ax, 1.2, color=COLOURS[1], label="_zero")
        maps.list_plane(plane, ax, name, {"coefficient": lines.fields[name]})
        ax.axhline(0, color=GREY, linewidth=0.5)
        ax.axvline(0, color=GREY, linewidth=0.5)
        maps.span(plane, ax).set(title=f"$\\{name}$", aspect="equal")
        ax.label_outer()
    handles = [
        maps.swatch(sign, colour) for colour, sign in zip(colours, ("negative", "positive"), strict=True)
    ]
    figure.legend(handles=handles, ncols=2, **_LEGEND)
    return (figure,)


def _dispersion(config: Config, size: _Size) -> tuple[Figure, dict[str, list[Any]]]:
    figure, panels = new_figure(2, 3, size=(9.6, 6.1), sharex=True)
    rows = []
    for ax, (name, (mu_a, mu_m)) in zip(panels, POINTS.items(), strict=True):
        point = override(config, {"model.mu_a": mu_a, "model.mu_m": mu_m})
        state, mode = theory.mean_field(point), theory.fastest_mode(point)
        k = 5 * np.linspace(1e-3, 1, size.curve) ** 1.5
        curves = theory.dispersion(point, k, [0.0, math.pi / 2] if state.ordered else 0.0)
        draw_dispersion(curves, theory.hydrodynamics(point), ax).plot(
            mode.k, mode.growth_rate, "ko", markersize=4, label=FASTEST
        )
        lines = rf"Point {name}: $\kappa$ = {state.kappa:.2f}", rf"$\mu_a$ = {mu_a:g}, $\mu_m$ = {mu_m:g}"
        ax.set_title("\n".join(lines).replace("-", "−"), fontsize=10)
        rows.append(
            {"point": name, "mu_a": mu_a, "mu_m": mu_m, "kappa": state.kappa}
            | {key: getattr(mode, key) for key in ("growth_rate", "frequency", "k", "angle", "kind", "band")}
        )
    handles = [
        Line2D([], [], color=COLOURS[0], label="kinetic, along the heading"),
        Line2D([], [], color=COLOURS[1], label="kinetic, across it"),
        Line2D([], [], color=GREY, linestyle="--", linewidth=1, label="hydrodynamic"),
        Line2D([], [], color="black", marker="o", markersize=4, linestyle="", label="fastest mode"),
    ]
    figure.legend(handles=handles, ncols=4, **_LEGEND)
    return figure, {key: [row[key] for row in rows] for key in rows[0]}


def _maps(config: Config, size: _Size, workers: int) -> tuple[Figure, Figure, dict[str, Any]]:
    diagram = theory.phase_diagram(config, *_plane(size.grid), workers=workers, progress=progress)
    lines = theory.critical_lines(config, *_plane(2), points=size.lines)
    kinetic = maps.plot_phase_diagram(diagram, lines)
    for name, place in POINTS.items():
        kinetic.axes[0].plot(
            *place, "ko", markersize=4, mec="white", mew=0.6, zorder=4, label=f"_point {name}"
        )
        tag = kinetic.axes[0].annotate(
            name, place, (0, 6), textcoords="offset points", ha="center", fontsize=9
        )
        tag.set(zorder=5, bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0})
    return kinetic, _hydrodynamic_map(config, diagram, lines), diagram.columns()


def _hydrodynamic_map(config: Config, diagram: theory.PhaseDiagram, lines: theory.CriticalLines) -> Figure:
    figure, (alone, both) = new_figure(1, 2, size=(8.6, 5.4), sharey=True)
    asymptote = theory.landmarks(config).band_asymptote
    for ax, title in ((alone, "Hydrodynamic theory"), (both, "Against the kinetic theory")):
        valid = maps.draw_validity(lines, ax, "#DDDDDD")
        maps.span(lines.plane, maps.draw_critical_lines(lines, ax)).set_title(title, fontsize=10)
        ax.axline(
            (0, asymptote),
            slope=-1,
            color="black",
            linestyle=":",
            linewidth=1,
            label="asymptote of the bands",
        )
        ends = np.array([-_REACH, _REACH])
        tabulate(ax, "asymptote of the bands", {"{x}": ends, "{y}": asymptote - ends})
        ax.set_box_aspect(1)
        ax.label_outer()
    for text, place in (
        ("disordered,\nstable", (0.5, -2.5)),
        ("disordered,\nclusters", (2.9, 0.7)),
        ("ordered,\nno bands", (-2.5, 1.3)),
        ("ordered,\nbands", (0.8, 3.2)),
    ):
        alone.text(*place, text, ha="center", va="center", fontsize=9)
    x, y = np.meshgrid(diagram.plane.x, diagram.plane.y)
    unstable = diagram.field("unstable") == 1
    marks: dict[str, Any] = {"markersize": 2.5, "markeredgewidth": 0.6, "zorder": 2.5}
    both.plot(x[~unstable], y[~unstable], "x", color="black", label="kinetic: stable", **marks)
    both.plot(x[unstable], y[unstable], "+", color=COLOURS[3], label="kinetic: unstable", **marks)
    figure.legend(handles=[valid, *both.get_legend_handles_labels()[0]], ncols=4, **_LEGEND)
    return figure
