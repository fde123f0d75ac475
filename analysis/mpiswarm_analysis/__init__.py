"""Measurements, pictures and theory for mpiswarm runs. docs/analysis.md is the manual.

A measurement is a function from one frame's arrays to a frozen result. Its sibling for many frames takes
`source.frames(start, stop)`, which reads them one at a time. A plot takes a result and an optional `ax`.

    with open_input("run.h5") as source:
        order = summarise_order(order_series(source), start=1000)
        phase = prevailing_phase(source.frames(start=1000), source.l_s)
        save(plot_snapshot(source.read(-1)), "last.png")

The theory is in `mpiswarm_analysis.theory`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpiswarm.observables import nematic_order, polar_order, spatial_order
    from mpiswarm_analysis.averages import Estimate, TimeMean, binder_cumulant, susceptibility, time_mean
    from mpiswarm_analysis.bands import Bands, find_bands, track_bands
    from mpiswarm_analysis.clusters import (
        Clusters,
        ClusterSeries,
        SizeDistribution,
        cluster_series,
        find_clusters,
        size_distribution,
    )
    from mpiswarm_analysis.correlations import Correlations, mean_pair_correlations, pair_correlations
    from mpiswarm_analysis.displacement import Displacement, mean_squared_displacement
    from mpiswarm_analysis.exporting import write_gsd, write_table
    from mpiswarm_analysis.fields import Fields, coarse_grain
    from mpiswarm_analysis.filaments import (
        Filament,
        FilamentCriteria,
        Filaments,
        FilamentSeries,
        filament_series,
        find_filaments,
    )
    from mpiswarm_analysis.fluctuations import (
        NumberFluctuations,
        mean_number_fluctuations,
        number_fluctuations,
    )
    from mpiswarm_analysis.inputs import Source, open_input
    from mpiswarm_analysis.order import (
        Floors,
        OrderSeries,
        OrderSummary,
        gas_floors,
        order_series,
        summarise_order,
    )
    from mpiswarm_analysis.phases import PHASES, Phase, PhaseNumbers, classify_phase, prevailing_phase
    from mpiswarm_analysis.plots.curves import (
        plot_bands,
        plot_correlations,
        plot_displacement,
        plot_filament_series,
        plot_fluctuations,
        plot_order,
        plot_size_distribution,
        plot_structure_factor,
    )
    from mpiswarm_analysis.plots.maps import plot_clusters, plot_field, plot_filaments, plot_snapshot
    from mpiswarm_analysis.plots.movies import write_movie
    from mpiswarm_analysis.plots.style import save
    from mpiswarm_analysis.structure import StructureFactor, mean_structure_factor, structure_factor

__all__ = [
    "PHASES",
    "Bands",
    "ClusterSeries",
    "Clusters",
    "Correlations",
    "Displacement",
    "Estimate",
    "Fields",
    "Filament",
    "FilamentCriteria",
    "FilamentSeries",
    "Filaments",
    "Floors",
    "NumberFluctuations",
    "OrderSeries",
    "OrderSummary",
    "Phase",
    "PhaseNumbers",
    "SizeDistribution",
    "Source",
    "StructureFactor",
    "TimeMean",
    "binder_cumulant",
    "classify_phase",
    "cluster_series",
    "coarse_grain",
    "filament_series",
    "find_bands",
    "find_clusters",
    "find_filaments",
    "gas_floors",
    "mean_number_fluctuations",
    "mean_pair_correlations",
    "mean_squared_displacement",
    "mean_structure_factor",
    "nematic_order",
    "number_fluctuations",
    "open_input",
    "order_series",
    "pair_correlations",
    "plot_bands",
    "plot_clusters",
    "plot_correlations",
    "plot_displacement",
    "plot_field",
    "plot_filament_series",
    "plot_filaments",
    "plot_fluctuations",
    "plot_order",
    "plot_size_distribution",
    "plot_snapshot",
    "plot_structure_factor",
    "polar_order",
    "prevailing_phase",
    "save",
    "size_distribution",
    "spatial_order",
    "structure_factor",
    "summarise_order",
    "susceptibility",
    "time_mean",
    "track_bands",
    "write_gsd",
    "write_movie",
    "write_table",
]

# A name is imported when it is first used, so that commands start without numba or matplotlib.
_HOMES = {
    ".averages": ("Estimate", "TimeMean", "binder_cumulant", "susceptibility", "time_mean"),
    ".bands": ("Bands", "find_bands", "track_bands"),
    ".clusters": (
        "Clusters",
        "ClusterSeries",
        "SizeDistribution",
        "cluster_series",
        "find_clusters",
        "size_distribution",
    ),
    ".correlations": ("Correlations", "mean_pair_correlations", "pair_correlations"),
    ".displacement": ("Displacement", "mean_squared_displacement"),
    ".exporting": ("write_gsd", "write_table"),
    ".fields": ("Fields", "coarse_grain"),
    ".filaments": (
        "Filament",
        "FilamentCriteria",
        "Filaments",
        "FilamentSeries",
        "filament_series",
        "find_filaments",
    ),
    ".fluctuations": ("NumberFluctuations", "mean_number_fluctuations", "number_fluctuations"),
    ".inputs": ("Source", "open_input"),
    ".order": ("Floors", "OrderSeries", "OrderSummary", "gas_floors", "order_series", "summarise_order"),
    ".phases": ("PHASES", "Phase", "PhaseNumbers", "classify_phase", "prevailing_phase"),
    ".structure": ("StructureFactor", "mean_structure_factor", "structure_factor"),
    ".plots.curves": (
        "plot_bands",
        "plot_correlations",
        "plot_displacement",
        "plot_filament_series",
        "plot_fluctuations",
        "plot_order",
        "plot_size_distribution",
        "plot_structure_factor",
    ),
    ".plots.maps": ("plot_clusters", "plot_field", "plot_filaments", "plot_snapshot"),
    ".plots.movies": ("write_movie",),
    ".plots.style": ("save",),
    "mpiswarm.observables": ("nematic_order", "polar_order", "spatial_order"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
