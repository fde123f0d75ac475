"""Say whether the homogeneous state is stable, in the kinetic and in the hydrodynamic theory."""

import argparse
import math
from dataclasses import asdict
from typing import Any

from mpiswarm import Config, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis import theory
from mpiswarm_analysis.cli.commands import theory_options
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.io.output import note, print_json
from mpiswarm_analysis.theory.fastest import Search
from mpiswarm_analysis.theory.hydrodynamic import TRANSPORT, XI
from mpiswarm_analysis.theory.kinetic import checked_wavenumber, perturbed
from mpiswarm_analysis.theory.medium import Medium, beyond_the_paper
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.modes import State
from mpiswarm_analysis.theory.states import state_of
from mpiswarm_analysis.theory.wording import describe_stability
from mpiswarm_analysis.theory.workers import one_thread

_OF_THE_STATE = ("polar_order", "nematic_order", "symmetry", "rotation", "species")
_OF_A_MODE = ("k", "angle", "growth_rate", "frequency", "unstable")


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
    add_outputs(parser, "the mode of each theory", "sigma(k) and the k plane")


def run(args: argparse.Namespace) -> None:
    if args.angle is not None and args.k is None:
        raise InputError("--angle needs --k; without both, every wavenumber and direction is searched")
    config = theory_options.configuration(args)
    outputs = Outputs.of(args, theory_options.inputs_of(args, config))
    reason = beyond_the_paper(config)
    if reason and args.large_system:
        raise theory.OutsideTheory(f"{reason}; leave --large-system out")
    checks.number("--heading", args.heading)
    with one_thread():
        medium = medium_of(config)
        result: dict[str, Any] = {
            "density": config.system.density,
            "box": config.system.edges,
            **_homogeneous(medium, args),
        }
        state: State = "disordered" if result["outside"] else args.state
        kinetic, in_box = perturbed(medium, state), None
        if args.k is None:
            search = Search(kinetic)
            mode, in_box = search.fastest(), _entries(search.fastest_in(config.system.edges, args.heading))
        else:
            mode = kinetic.mode(checked_wavenumber(medium, args.k), checks.number("angle", args.angle or 0.0))
    result |= {"kinetic": _entries(mode), "kinetic_in_box": in_box}
    result["hydrodynamic"] = None if reason else _hydrodynamic(config, mode, args)
    if reason:
        result["outside"]["hydrodynamic"] = reason
    if args.json:
        print_json(result)
    else:
        print(describe_stability(result))
    if not all(result[key]["converged"] for key in ("kinetic", "kinetic_in_box") if result[key]):
        note(
            "warning: the kinetic result has not converged; the noise is too weak for these forces or this k"
        )
    outputs.tabulate(lambda: _columns(result))
    outputs.draw(lambda: _picture(config, mode, state, args.large_system))


def _columns(result: dict[str, Any]) -> dict[str, list[Any]]:
    names = [name for name in ("kinetic", "kinetic_in_box", "hydrodynamic") if result[name]]
    return {"theory": names} | {key: [result[name][key] for name in names] for key in _OF_A_MODE}


def _picture(config: Config, mode: theory.Mode, state: State, large_system: bool) -> Any:
    from mpiswarm_analysis.plots.theory import plot_stability

    return plot_stability(config, mode, state=state, large_system=large_system)


def _homogeneous(medium: Medium | Mixture, args: argparse.Namespace) -> dict[str, Any]:
    """Return the entries on the homogeneous state. Without an ordered one, the disordered is perturbed."""
    outside, uniform = {}, None
    entries: dict[str, Any]
    try:
        state = state_of(medium)
        entries = {name: getattr(state, name) for name in _OF_THE_STATE}
        ordered = state.ordered and args.state == "auto"
    except theory.OutsideTheory as error:
        outside["ordered"], ordered = str(error).partition(";")[0], False
        entries = dict.fromkeys(_OF_THE_STATE, math.nan) | {"symmetry": None, "species": {}}
        if isinstance(medium, Mixture) and medium.driven:
            raise
    if isinstance(medium, Medium):
        uniform = (1, complex(medium.diffusion * (medium.kappa / 2 - 1)))
    elif not medium.driven:
        uniform = (medium.first_harmonic, medium.uniform_rate(medium.first_harmonic))
    return {
        "kappa": medium.kappa,
        **entries,
        "state": "ordered" if ordered else "disordered",
        "uniform": uniform
        and {"harmonic": uniform[0], "growth_rate": uniform[1].real, "frequency": abs(uniform[1].imag)},
        "outside": outside,
    }


def _hydrodynamic(config: Config, mode: theory.Mode, args: argparse.Namespace) -> dict[str, Any]:
    fluid = theory.hydrodynamics(config, large_system=args.large_system)
    hydrodynamic = {name: getattr(fluid, name) for name in (*XI, *TRANSPORT, "polar_order")}
    hydrodynamic |= asdict(fluid.verdict(args.state)) | {"frequency": None, "large_system": args.large_system}
    if args.k is not None:
        hydrodynamic |= {"k": mode.k, "angle": mode.angle}
    if hydrodynamic["k"] not in (None, math.inf):
        sigma = fluid.eigenvalues(hydrodynamic["k"], hydrodynamic["angle"], state=args.state)[0]
        frequency = 0.0 if math.isclose(abs(sigma), abs(sigma.real), rel_tol=1e-15) else abs(sigma.imag)
        hydrodynamic["frequency"] = frequency
        if args.k is not None:
            hydrodynamic |= {"growth_rate": sigma.real, "unstable": bool(sigma.real > 1e-12 * fluid.xi_5)}
    return hydrodynamic


def _entries(mode: theory.Mode) -> dict[str, Any]:
    return asdict(mode) | {"wavelength": mode.wavelength}
