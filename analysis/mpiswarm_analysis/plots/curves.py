"""Plots of series and of measured curves. Grey lines show what a random gas would give."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpiswarm_analysis.plots.style import COLOURS, GREY, LABELS, axes, new_figure
from mpiswarm_analysis.plots.table import extend_curve
from mpiswarm_analysis.space.arrays import FloatArray

if TYPE_CHECKING:
    from mpiswarm_analysis.filaments.finding import FilamentSeries
    from mpiswarm_analysis.measure.averages import TimeMean
    from mpiswarm_analysis.measure.bands import Bands
    from mpiswarm_analysis.measure.clusters import ClusterSeries, SizeDistribution
    from mpiswarm_analysis.measure.correlations import Correlations
    from mpiswarm_analysis.measure.displacement import Displacement
    from mpiswarm_analysis.measure.fluctuations import NumberFluctuations
    from mpiswarm_analysis.measure.order import OrderSeries, OrderSummary
    from mpiswarm_analysis.measure.structure import StructureFactor

_TIME = "time $t$"
_MOST_BARS = 50


def plot_order(series: "OrderSeries", summary: "OrderSummary | None" = None, ax: Axes | None = None) -> Axes:
    """Draw Φ, Ψ and the nematic order against time, and return the axes.

    Dotted lines show the values of a random gas. A `summary` shades its window and adds its means.
    """
    ax = axes(ax, size=(5.6, 3.6))
    for (name, label), colour in zip(LABELS.items(), COLOURS, strict=False):
        ax.plot(
            series.time, getattr(series, name), color=colour, lw=1, marker=_marker(series.time), label=label
        )
        ax.axhline(getattr(series.floors, name), color=colour, ls=":", lw=0.9, label=f"_{label}, random gas")
        if summary and summary.stop > summary.start:
            draw_mean(ax, summary, getattr(summary, name), label, colour)
    ax.plot([], [], color=GREY, ls=":", lw=0.9, label="random gas")
    if summary and summary.stop > summary.start:
        ax.axvspan(summary.start, summary.stop, color="black", alpha=0.05, lw=0)
        ax.plot([], [], color=GREY, ls="--", lw=0.9, label="time mean")
    ax.margins(x=0)
    ax.set(xlabel=_TIME, ylabel="order", ylim=(0, None))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=8, columnspacing=1)
    return ax


def draw_mean(ax: Axes, summary: "OrderSummary", mean: "TimeMean", name: str, colour: Any) -> None:
    """Draw the time mean of the series `name` across the window of a summary."""
    window = [summary.start, summary.stop]
    (line,) = ax.plot(window, [mean.mean] * 2, color=colour, ls="--", lw=0.9, label=f"_{name}, time mean")
    extend_curve(line, {"{y} error": mean.error})


def plot_filament_series(series: "FilamentSeries", ax: Axes | None = None) -> Axes:
    """Draw the share of particles in filaments against time, and return the axes.

    A second scale shows the number of filaments, which falls as they coarsen.
    """
    ax = _two_scales(ax, series.time, (series.fraction, "share in filaments"), (series.count, "filaments"))
    ax.set(xlabel=_TIME, ylim=(0, 1.03))
    return ax


def plot_cluster_series(series: "ClusterSeries", ax: Axes | None = None) -> Axes:
    """Draw the mean size of a particle's cluster and the number of clusters over time."""
    ax = _two_scales(
        ax, series.time, (series.weighted_mean_size, "weighted mean size"), (series.count, "clusters")
    )
    ax.set(xlabel=_TIME)
    return ax


def plot_size_distribution(distribution: "SizeDistribution", ax: Axes | None = None) -> Axes:
    """Draw the number of clusters per unit size, in bins that widen with size, and return the axes."""
    ax = axes(ax)
    top = distribution.size[-1] + 1
    rims = np.unique(np.round(np.geomspace(1, top, 2 + round(6 * math.log10(top)))))
    count = np.histogram(distribution.size, rims, weights=distribution.count)[0] / np.diff(rims)
    centre = np.sqrt(rims[:-1] * (rims[1:] - 1))
    ax.loglog(centre[count > 0], count[count > 0], "o", ms=4)
    return _finish(ax, "cluster size $s$", "clusters of size $s$ per frame")


def plot_structure_factor(structure: "StructureFactor", ax: Axes | None = None) -> Axes:
    """Draw S(k) with its errors on logarithmic scales, mark the leading wavelength, and return the axes."""
    ax = axes(ax)
    ax.loglog(structure.k, structure.value, marker=".", ms=4, lw=1, label="$S(k)$")
    _bars(ax, structure.error)
    ax.axhline(1, color=GREY, ls=":", lw=0.9, label="random gas")
    if math.isfinite(wavelength := structure.leading_wavelength):
        ax.axvline(
            2 * math.pi / wavelength, color=COLOURS[1], ls="--", lw=0.9, label=f"wavelength {wavelength:.3g}"
        )
    return _finish(ax, "wavenumber $k$", "structure factor")


def plot_correlations(correlations: "Correlations", ax: Axes | None = None) -> Axes:
    """Draw g(r), with the polar and nematic correlations on a second scale, and return the first axes."""
    ax = axes(ax)
    lines = ax.plot(correlations.r, correlations.pair, color="black", lw=1.2, label="$g(r)$")
    _bars(ax, correlations.pair_error)
    ax.axhline(1, color=GREY, ls=":", lw=0.9)
    ax.margins(x=0)
    ax.set(xlabel="distance $r$", ylabel="pair correlation $g(r)$", xlim=(0, None), ylim=(0, None))
    other = _twin(ax)
    lines += other.plot(
        correlations.r, correlations.polar, color=COLOURS[0], lw=1, label=r"$\langle\cos\Delta\varphi\rangle$"
    )
    _bars(other, correlations.polar_error)
    lines += other.plot(
        correlations.r,
        correlations.nematic,
        color=COLOURS[1],
        lw=1,
        label=r"$\langle\cos 2\Delta\varphi\rangle$",
    )
    _bars(other, correlations.nematic_error)
    other.set(ylabel="orientation correlation", ylim=(-1.02, 1.02))
    ax.legend(handles=lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=8)
    return ax


def plot_fluctuations(fluctuations: "NumberFluctuations", ax: Axes | None = None) -> Axes:
    """Draw ΔN against ⟨N⟩, with the fitted power law and the √⟨N⟩ of a random gas, and return the axes."""
    ax = axes(ax)
    mean, deviation, fitted = fluctuations.mean, fluctuations.deviation, fluctuations.fitted
    ax.loglog(mean, np.sqrt(mean), color=GREY, ls=":", lw=0.9, label="random gas")
    ax.plot(mean, deviation, "o", ms=4, color=COLOURS[0], label="_particles")
    if math.isfinite(exponent := fluctuations.exponent):
        power = mean[fitted] ** exponent
        factor = np.exp(np.mean(np.log(deviation[fitted] / power)))
        ax.plot(mean[fitted], factor * power, color=COLOURS[1], lw=1, label=f"exponent {exponent:.2f}")
    return _finish(ax, r"mean count $\langle N \rangle$", r"standard deviation $\Delta N$")


def plot_displacement(displacement: "Displacement", ax: Axes | None = None) -> Axes:
    """Draw the mean squared displacement, in the box and about the centre of mass, and return the axes."""
    ax = axes(ax)
    ax.loglog(displacement.lag, displacement.msd, "o-", ms=3.5, lw=1, label="in the box")
    _bars(ax, displacement.msd_error)
    if displacement.relative_msd.all():
        ax.plot(
            displacement.lag, displacement.relative_msd, "s--", ms=2.5, lw=1, label="about the centre of mass"
        )
        _bars(ax, displacement.relative_msd_error)
    return _finish(ax, "lag time", "mean squared displacement")


def plot_heading_correlation(displacement: "Displacement", ax: Axes | None = None) -> Axes:
    """Draw ⟨cos Δφ⟩, how much of its heading a particle keeps over each lag, and return the axes."""
    ax = axes(ax)
    ax.axhline(0, color=GREY, ls=":", lw=0.9)
    ax.semilogx(displacement.lag, displacement.heading_correlation, "o-", ms=3.5, lw=1)
    _bars(ax, displacement.heading_correlation_error)
    ax.set_ylim(top=1.03)
    return _finish(ax, "lag time", r"heading correlation $\langle\cos\Delta\varphi\rangle$")


def plot_motion(displacement: "Displacement") -> Axes:
    """Draw the displacement beside the heading correlation, and return the first panel."""
    left, right = new_figure(1, 2, size=(9.6, 3.4))[1]
    plot_heading_correlation(displacement, right)
    return plot_displacement(displacement, left)


def plot_bands(bands: "Bands", ax: Axes | None = None) -> Axes:
    """Draw the density across one wavelength of some bands, and return the axes.

    The bands move to the right. A second scale shows the velocity in that direction.
    """
    ax = _two_scales(
        ax, bands.distance, (bands.density, r"density $\rho$"), (bands.velocity, "velocity along the normal")
    )
    ax.set(xlabel="distance ahead of the crest")
    return ax


def plot_clusters_over_time(series: "ClusterSeries") -> Axes:
    """Draw a cluster series beside its size distribution, and return the first panel."""
    left, right = new_figure(1, 2, size=(9.6, 3.4))[1]
    plot_size_distribution(series.distribution, right)
    return plot_cluster_series(series, left)


def _bars(ax: Axes, error: FloatArray) -> None:
    """Add the known errors to the curve that was drawn last: as bars, or as a band if those would hide it."""
    if not np.isfinite(error).any():
        return
    line = ax.lines[-1]
    x, y = np.transpose(line.get_xydata())
    if len(x) > _MOST_BARS and ax.get_yscale() == "linear":
        ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.2, lw=0)
    else:
        ax.errorbar(x, y, error, fmt="none", ecolor=line.get_color(), elinewidth=0.7)
    extend_curve(line, {"{y} error": error})


def _marker(x: FloatArray) -> str:
    return "o" if len(x) == 1 else "." if len(x) < 30 else ""


def _twin(ax: Axes) -> Axes:
    other = ax.twinx()
    ax.tick_params(which="both", right=False)
    other.tick_params(direction="in", labelsize=9)
    return other


def _two_scales(ax: Axes | None, x: FloatArray, *curves: tuple[np.ndarray, str]) -> Axes:
    ax = axes(ax)
    for panel, (y, label), colour in zip((ax, _twin(ax)), curves, COLOURS, strict=False):
        panel.plot(x, y, color=colour, lw=1.2, marker=_marker(x))
        panel.set_ylabel(label, color=colour)
        if not (y < 0).any():
            panel.set_ylim(0, 1.05 * float(np.nanmax(y)) or 1)
        if y.dtype.kind == "i":
            panel.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
        panel.margins(x=0)
    return ax


def _finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8)
    # On a short logarithmic axis, matplotlib's own labels run into each other.
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:
            labels = "{x:g}" if high < 4 * low else FuncFormatter(_round_label)
            axis.set(major_formatter=labels, minor_formatter=labels)
    return ax


def _round_label(value: float, _: int | None) -> str:
    return f"{value:g}" if f"{value:.1e}"[:3] in ("1.0", "2.0", "5.0") else ""
