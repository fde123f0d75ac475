"""What a run records at every sample, whether into memory or into a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm.config import Config
from mpiswarm.config.checks import suggestion
from mpiswarm.errors import InputError
from mpiswarm.frame import FIELDS, ORDERS, FloatArray, Frame, IntArray, Particles

Sample = Mapping[str, float | FloatArray]
"""The observables at one step. The names are `ORDERS`, the user's own, and such as "prey/polar_order"."""


class UnknownObservable(InputError, KeyError):
    """A name that the run did not record."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Observables:
    """What a run recorded, with one row for each sample.

    `step` and `time` (T,) say when the samples were taken. `polar_order` (T,) is Φ = |⟨exp(iφ)⟩|,
    `nematic_order` is |⟨exp(2iφ)⟩|, and `spatial_order` is Ψ, which grows from 0 to 1 as the particles
    gather.

    `observables["name"]` gives any of `names`, and NaN at a sample that lacks it. `others` holds all but the
    three order parameters: the user's own, and those of each species, such as "prey/polar_order".
    """

    step: IntArray
    time: FloatArray
    polar_order: FloatArray
    spatial_order: FloatArray
    nematic_order: FloatArray
    others: Mapping[str, FloatArray] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all series."""
        return (*ORDERS, *self.others)

    def of_species(self, name: str) -> Self:
        """Return the order parameters of one species."""
        polar, spatial, nematic = (self[f"{name}/{order}"] for order in ORDERS)
        return type(self)(self.step, self.time, polar, spatial, nematic)

    def __getitem__(self, name: str) -> FloatArray:
        if name not in self.names:
            raise UnknownObservable(
                f"the run has no observable {name!r}; {suggestion(str(name), self.names)}"
            )
        return self.others[name] if name in self.others else getattr(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("others", ()):
            return self.others[name]
        raise AttributeError(f"the run has no observable {name!r}")

    def __repr__(self) -> str:
        return f"<Observables: {len(self.step)} samples of {', '.join(self.names)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """The first `output.track` particles at every sample, as a sequence of frames.

    `position` and `image` are (samples, particles, 2), and `angle` is (samples, particles).

    `step` and `time` are (samples,). `box`, `species` and `species_names` are as in a `Frame`.
    """

    step: IntArray
    time: FloatArray
    position: FloatArray
    angle: FloatArray
    image: IntArray
    box: tuple[float, float]
    species: IntArray | None = None
    species_names: tuple[str, ...] = ()

    @property
    def unwrapped(self) -> FloatArray:
        """The positions along unbroken paths."""
        return self.position + self.image * np.array(self.box)

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, index: int) -> Frame:
        state = self.position[index], self.angle[index], self.image[index]
        step, time = int(self.step[index]), float(self.time[index])
        return Frame(*state, self.box, step, time, self.species, self.species_names)

    def __repr__(self) -> str:
        return f"<Tracks: {self.angle.shape[1]} particles at {len(self)} samples>"


class Memory:
    """Keeps the samples of a run that has no file."""

    def __init__(self) -> None:
        self._samples: dict[int, Sample] = {}
        self._tracked: list[Particles] = []

    def add_sample(self, step: int, sample: Sample) -> None:
        self._samples[step] = sample

    def add_tracked(self, step: int, particles: Particles) -> None:
        self._tracked.append(particles)

    def observables(self, config: Config) -> Observables:
        """Return all samples as series."""
        samples = list(self._samples.values())
        series = {name: np.array([sample[name] for sample in samples], dtype=float) for name in samples[0]}
        polar, spatial, nematic = (series.pop(name) for name in ORDERS)
        return Observables(*self._times(config), polar, spatial, nematic, series)

    def tracks(self, config: Config) -> Tracks | None:
        """Return the tracked particles, if there are any."""
        if not self._tracked:
            return None
        position, angle, image = (
            np.array([getattr(part, name) for part in self._tracked]) for name in FIELDS
        )
        system, species = config.system, self._tracked[0].species
        return Tracks(
            *self._times(config), position, angle, image, system.edges, species, system.species_names
        )

    def _times(self, config: Config) -> tuple[IntArray, FloatArray]:
        step = np.array(list(self._samples), dtype=np.int64)
        return step, step.astype(np.float64) * config.run.dt


def time_weights(times: ArrayLike) -> FloatArray:
    """Return the share of the time that each of the rising `times` stands for. The shares add up to 1.

    A sample reaches halfway to its neighbours, and the first and last half a usual gap outwards, so that
    evenly spaced samples weigh the same.
    """
    gaps = np.diff(np.asarray(times, dtype=np.float64))
    if not gaps.any():
        return np.full(np.size(times), 1 / max(1, np.size(times)))
    before, after = np.minimum(gaps[[0, -1]], np.median(gaps))
    weights = np.append(before, gaps) + np.append(gaps, after)
    return weights / weights.sum()
