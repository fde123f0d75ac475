"""Say whether the homogeneous state is stable, in the kinetic and in the hydrodynamic theory."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpiswarm import Config, InputError
from mpiswarm_analysis import theory
from mpiswarm_analysis.cli.commands import theory_options
from mpiswarm_analysis.io.output import PICTURES, check_output, note, print_json
from mpiswarm_analysis.theory.hydrodynamic import TRANSPORT, XI
from mpiswarm_analysis.theory.wording import describe_stability


def add_arguments(parser: argparse.ArgumentParser) -> None:
    theory_options.add_source(parser)
    parser.add_argument("--k", type=float, help="one wavenumber (default: the fastest mode over all k)")
    parser.add_argument(
        "--angle", type=float, help="with --k: radians between k and the mean heading (default 0)"
    )
    parser.add_argument(
        "--heading",
        type=float,
        default=0.0,
        help="radians between the flock and the box's x axis (default 0)",
    )
    theory_options.add_state(parser)
    parser.add_argument("--large-system", action="store_true", help="hydrodynamics for a force of no range")
    parser.add_argument(
        "-o", "--output", "--plot", type=Path, metavar="PICTURE", help="plot sigma(k) and the k plane"
    )


def run(args: argparse.Namespace) -> None:
    if args.angle is not None and args.k is None:
        raise InputError("--angle needs --k; without both, every wavenumber and direction is searched")
    config = theory_options.configuration(args)
    if args.output:
        check_output(args.output, inputs=(args.config, config.system.initial), suffixes=PICTURES)
    if args.k is None:
        mode = theory.fastest_mode(config, state=args.state)
    else:
        mode = theory.kinetic_mode(config, args.k, args.angle or 0.0, state=args.state)
    result = _result(config, mode, args)
    if args.json:
        print_json(result)
    else:
        print(describe_stability(result))
    if not all(result[key]["converged"] for key in ("kinetic", "kinetic_in_box") if result[key]):
        note(
            "warning: the kinetic result has not converged; the noise is too weak for these forces or this k"
        )
    if args.output:
        from mpiswarm_analysis.plots.style import save
        from mpiswarm_analysis.plots.theory import plot_stability

        save(plot_stability(config, mode, state=args.state, large_system=args.large_system), args.output)
        note(f"wrote {args.output}")


def _result(config: Config, mode: theory.Mode, args: argparse.Namespace) -> dict[str, Any]:
    state = theory.mean_field(config)
    fluid = theory.hydrodynamics(config, large_system=args.large_system)
    hydrodynamic = {name: getattr(fluid, name) for name in (*XI, *TRANSPORT, "polar_order")}
    hydrodynamic |= asdict(fluid.verdict(args.state)) | {"frequency": None, "large_system": args.large_system}
    in_box = None
    if args.k is None:
        in_box = _entries(theory.fastest_box_mode(config, args.heading, state=args.state))
    else:
        hydrodynamic |= {"k": mode.k, "angle": mode.angle}
    if hydrodynamic["k"] not in (None, math.inf):
        sigma = fluid.eigenvalues(hydrodynamic["k"], hydrodynamic["angle"], state=args.state)[0]
        frequency = 0.0 if math.isclose(abs(sigma), abs(sigma.real), rel_tol=1e-15) else abs(sigma.imag)
        hydrodynamic["frequency"] = frequency
        if args.k is not None:
            hydrodynamic |= {"growth_rate": sigma.real, "unstable": bool(sigma.real > 1e-12 * fluid.xi_5)}
    return {
        "density": config.system.density,
        "box": config.system.edges,
        "kappa": state.kappa,
        "polar_order": state.polar_order,
        "state": "ordered" if state.ordered and args.state == "auto" else "disordered",
        "kinetic": _entries(mode),
        "kinetic_in_box": in_box,
        "hydrodynamic": hydrodynamic,
    }


def _entries(mode: theory.Mode) -> dict[str, Any]:
    return asdict(mode) | {"wavelength": mode.wavelength}
