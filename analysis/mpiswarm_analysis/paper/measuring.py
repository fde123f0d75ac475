"""What the study's figures share: one table row a run, panels of the box, and the line that says the size."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpiswarm import Config, Frame
from mpiswarm_analysis import theory
from mpiswarm_analysis.io.source import open_input
from mpiswarm_analysis.measure.fluctuations import mean_number_fluctuations
from mpiswarm_analysis.measure.order import order_series, summarise_order
from mpiswarm_analysis.measure.phases import prevailing_phase
from mpiswarm_analysis.paper.plan import Size
from mpiswarm_analysis.plots.maps import Region, plot_snapshot

Row = dict[str, Any]
Products = tuple[Figure, Sequence[Row]]
"""A part's picture and its table."""


def measure_run(path: Path) -> Row:
    """Return a run's parameters, its means over the second half of its time, and the theory's predictions."""
    with open_input(path) as source:
        assert source.run is not None
        config = source.run.config
        start, series = config.run.t_end / 2, order_series(source)
        order = summarise_order(series, start)
        phase = prevailing_phase(source.frames(start), source.l_s)
        fluctuations = mean_number_fluctuations(source.frames(start))
    state, mode = theory.mean_field(config), theory.fastest_mode(config)
    return {
        "mu_a": config.model.mu_a,
        "mu_m": config.model.mu_m,
        "n": config.system.count,
        "box": config.system.edges[0],
        "dt": config.run.dt,
        "initial": config.system.initial,
        "seed": config.system.seed,
        "from": order.start,
        "to": order.stop,
        "polar_order": order.polar_order.mean,
        "polar_error": order.polar_order.error,
        "polar_highest": float(series.polar_order[series.time >= start].max()),
        "polar_floor": order.floors.polar_order,
        "spatial_order": order.spatial_order.mean,
        "spatial_error": order.spatial_order.error,
        "spatial_floor": order.floors.spatial_order,
        "local_polar": phase.numbers.local_polar,
        "fluctuation_exponent": fluctuations.exponent,
        "phase": phase.label,
        "phase_share": phase.shares[phase.label],
        "bands_share": phase.shares.get("bands", 0.0),
        "kappa": state.kappa,
        "mean_field_polar_order": state.polar_order,
        "kinetic_growth_rate": mode.growth_rate,
        "kinetic_k": mode.k,
        "kinetic_angle": mode.angle,
    }


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return rows as columns, with numbers cut to five digits, which is beyond any of their errors."""

    def short(value: Any) -> Any:
        return float(f"{value:.5g}") if isinstance(value, float) else value

    return {key: [short(row[key]) for row in rows] for key in rows[0]}


def last_frame(path: Path) -> Frame:
    """Return the state in which a run ended."""
    with open_input(path) as source:
        return source.read(-1)


def draw_panel(
    frame: Frame, ax: Axes, title: str, *, wheel: bool = False, region: Region | None = None
) -> None:
    """Draw the particles under a title, without the axes' labels."""
    plot_snapshot(frame, ax, wheel=wheel, region=region).set(xticks=[], yticks=[], xlabel="", ylabel="")
    ax.set_title(title.replace("-", "−"), fontsize=9)


def headline(figure: Figure, subject: str, config: Config, size: Size) -> None:
    """Title a figure with what was simulated, so that a small one cannot pass for the paper's."""
    label = f" ({size.name})" if size.reduced else ""
    figure.suptitle(
        f"{subject}: $N$ = {config.system.count:,}, $L$ = {config.system.edges[0]:g}{label}", fontsize=11
    )
