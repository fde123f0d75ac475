"""Time means of polar, spatial and nematic order, with their errors and the floors of a random gas."""

from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.measure.order import ORDER_PARAMETERS, OrderSummary

_FEW_INDEPENDENT = 20


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser, default="every sample that the run recorded")
    parser.add_argument(
        "--recompute", action="store_true", help="measure the frames, not the recorded samples"
    )
    arguments.add_outputs(parser, table="the series in the window", picture="the series")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        from_frames = args.recompute or args.frame is not None or args.every is not None
        indices = arguments.chosen_frames(source, args, default_all=True).indices if from_frames else None
        series = analysis.order_series(source, indices)
    summary = analysis.summarise_order(series, args.start, args.stop)
    window = (series.time >= summary.start) & (series.time <= summary.stop)
    means = arguments.columns_of(summary, " ".join(ORDER_PARAMETERS))
    fluctuations = arguments.columns_of(summary, "susceptibility binder_cumulant")
    arguments.deliver(
        args,
        source,
        values={
            **{name: mean.mean for name, mean in means.items()},
            **{name: estimate.value for name, estimate in fluctuations.items()},
            "errors": {name: result.error for name, result in (means | fluctuations).items()},
            "floors": summary.floors,
            "drifting": {name: mean.drifting for name, mean in means.items()},
            "independent_samples": {name: mean.independent_samples for name, mean in means.items()},
            "samples": summary.polar_order.samples,
            "from": summary.start,
            "to": summary.stop,
        },
        lines=_lines(summary),
        table=lambda: {name: getattr(series, name)[window] for name in ("time", *ORDER_PARAMETERS)},
        picture=lambda: analysis.plot_order(series, summary),
    )


def _lines(summary: OrderSummary) -> list[str]:
    samples = summary.polar_order.samples
    lines = [f"{samples} samples from t = {summary.start:g} to {summary.stop:g}"] if samples > 1 else []
    lines.append(f"{'':<17}{'mean' if samples > 1 else 'value':<22}random gas")
    for name in ORDER_PARAMETERS:
        mean = getattr(summary, name)
        remark = ""
        if mean.drifting:
            remark = "still drifting: raise --from, or run longer"
        elif mean.independent_samples < _FEW_INDEPENDENT:
            remark = f"rough error: only {mean.independent_samples:.0f} independent samples"
        value, floor = with_error(mean.mean, mean.error), getattr(summary.floors, name)
        lines.append(f"{name.replace('_', ' '):<17}{value:<22}{floor:<12.3g}{remark}".rstrip())
    if samples > 1:
        chi, binder = summary.susceptibility, summary.binder_cumulant
        lines.append(f"{'susceptibility':<17}{with_error(chi.value, chi.error):<22}0.215")
        lines.append(f"{'Binder cumulant':<17}{with_error(binder.value, binder.error):<22}0.333")
    return lines
