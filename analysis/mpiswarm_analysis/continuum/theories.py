"""The three theories behind one face: what each covers, holds and costs."""

from dataclasses import dataclass, replace

from mpiswarm import Config
from mpiswarm.bridge import Law, checks, law_of, scheduled_keys
from mpiswarm_analysis.continuum.grid import Box, Grid, Spectrum
from mpiswarm_analysis.continuum.kinetic import Kinetic, kinetic_bytes
from mpiswarm_analysis.continuum.moments import Hydrodynamic, ThreeField, ill_posed
from mpiswarm_analysis.continuum.stepping import Equations
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.theory.coupling import check_covered
from mpiswarm_analysis.theory.hydrodynamic import Hydrodynamics, hydrodynamics
from mpiswarm_analysis.theory.medium import OutsideTheory

THEORIES = ("kinetic", "three-field", "hydrodynamic")
# The states, rates and stages that are alive in a step, with room for the file's copy.
_STATES_HELD = 12


@dataclass(frozen=True, eq=False)
class Problem:
    """One of `THEORIES` for a configuration. `moments` has the coefficients, if it is not kinetic."""

    config: Config
    theory: str
    law: Law
    moments: Hydrodynamics | None

    @classmethod
    def of(cls, config: Config, theory: str) -> "Problem":
        """Return the problem, or raise `OutsideTheory` with the reason why it cannot be solved."""
        checks.choice("the theory", theory, THEORIES)
        if keys := scheduled_keys(config):
            raise OutsideTheory(
                f"{', '.join(keys)} changes in time, and the field equations are solved for a steady model; "
                "give a constant, or take the model of one instant with --at T"
            )
        law = law_of(config)
        if theory == "kinetic":
            check_covered(law)
            return cls(config, theory, law, None)
        extras = {
            "model.torque": not law.selective,
            "model.turn": law.turning,
            "system.species": law.kinds > 1,
        }
        for key in (key for key, given in extras.items() if given):
            raise OutsideTheory(
                f"the {theory} equations are those of the selective law for one species, and do not cover "
                f"{key}; use the kinetic theory"
            )
        problem = cls(config, theory, law, hydrodynamics(config))
        if reason := problem.ill_posed_at(config.system.density):
            raise OutsideTheory(
                f"the {theory} equations have no solution here: {reason}, so the shortest waves of any grid "
                "would blow up first; use the kinetic theory"
            )
        return problem

    @property
    def box(self) -> Box:
        """The side lengths."""
        return self.config.system.edges

    @property
    def counts(self) -> list[int]:
        """The number of particles of each species."""
        system = self.config.system
        return list(system.species.values()) if system.species else [system.count]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the theory, though it can be solved, is not to be believed."""
        return () if self.moments is None else self.moments.reasons

    def fields(self, grid: Grid) -> int:
        """Return the number of real fields that a species has."""
        return {"three-field": 5, "hydrodynamic": 3}.get(self.theory, 2 * grid.highest[2] + 1)

    def points(self, grid: Grid) -> int:
        """Return the size of a grid. In a theory without angles, its fields take their place."""
        return grid.nx * grid.ny * (grid.nphi if self.moments is None else self.fields(grid)) * self.law.kinds

    def bytes(self, grid: Grid) -> float:
        """Return the memory that solving on a grid takes, at most."""
        work = kinetic_bytes(self.law, grid) if self.moments is None else 1000.0 * grid.nx * grid.ny
        return work + 8.0 * _STATES_HELD * self.points(grid)

    def equations(self, grid: Grid, threads: Threads) -> Equations:
        """Return the equations on a grid."""
        if self.moments is None:
            return Kinetic(self.law, self.box, grid, threads)
        kind = ThreeField if self.theory == "three-field" else Hydrodynamic
        return kind(self.moments, self.box, grid, threads)

    def ill_posed_at(self, density: float) -> str | None:
        """Say why the equations have no solution at a density, if so."""
        if self.moments is None:
            return None
        return ill_posed(replace(self.moments, density=density), self.theory == "three-field", self.law.l_s)


def lowest_fields(equations: Equations, state: Spectrum) -> Spectrum:
    """Return ρ, f1 and f2 of a state, as five real fields for each species."""
    return equations.with_nematic(state) if isinstance(equations, Hydrodynamic) else state[:, :5]
