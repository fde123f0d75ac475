"""Summing the pairs' torques exactly.

Each is rounded to a whole number of quanta, so their sum does not depend on their order, and so not on the
pair list or the number of ranks. A pair is listed once, and its torque is worked out from both sides.
"""

import operator
from functools import reduce
from typing import Any

from mpiswarm.kernels import faults
from mpiswarm.kernels.elementary import WHOLE, WHOLE_BITS
from mpiswarm.kernels.form import Form
from mpiswarm.kernels.formulas import Formulas
from mpiswarm.kernels.layout import BLOCK, DOUBLE_BITS, PACK, SINGLE_BITS
from mpiswarm.kernels.products import CONSTANT, Product, multiplied
from mpiswarm.kernels.variables import Pair, Parameters, Particle
from mpiswarm.kernels.vectors import (
    F32,
    F64,
    I32,
    I64,
    Array,
    Value,
    Variable,
    bits_of,
    fma,
    lane_numbers,
    loop,
    when,
    where,
)
from mpiswarm.kernels.vectors.memory import lanes_of
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.values import rint

Shares = dict[int, Value]
"""What one pair in each lane adds to some of a particle's sums, by channel."""


class Torques:
    """Records the pair loop of one step."""

    def __init__(self, scene: Any, form: Form, step: Value) -> None:
        self._scene, self._form, self._step = scene, form, step
        self._parameters = Parameters(scene, form, step, F32 if form.single else F64)
        self._rows: Array = scene.singles if form.single else scene.rows
        self._lanes = PACK if form.single else register_lanes()
        self._common = [number for number, term in enumerate(form.terms) if not term.rare]
        self._rare = [number for number, term in enumerate(form.terms) if term.rare]

    def add_block(self, start: Value, stop: Value) -> None:
        """Add the pairs that are listed under the rows [start, stop), a vector of owners at a time."""
        scene, first = self._scene, self._scene.starts[start // PACK]
        for place in loop(start, stop, self._lanes):
            begin, end = scene.starts[place // PACK] + place % PACK, scene.starts[place // PACK + 1]
            with when(scene.lead > 0):
                self._fetch_ahead(place, begin)
            notes = scene.notes.after((begin - first) // self._lanes)
            self._add_common(place, scene.partners.after(begin), (end - begin + (PACK - 1)) // PACK, notes)
        if self._rare:
            self._add_rare(
                start, scene.partners.after(first), (scene.starts[stop // PACK] - first) // self._lanes
            )

    def _add_common(self, place: Value, partners: Array, vectors: Value, notes: Array) -> None:
        """Each vector of pairs leaves a note: 256 × its owners' place in the block, plus its rare lanes."""
        owners = self._scene.owners.after(place)
        own, heading = self._gather(self._starts(owners)), place % BLOCK * 256
        self._parameters.settled = own.kind
        # Adding the rounder's bits back lets the compiler drop their subtraction from the loop.
        bias = 0 if self._form.single or self._form.checked else WHOLE_BITS
        biases = {channel: 0 if channel % 2 else bias for channel in self._channels(self._common)}
        totals = {
            channel: Variable((vectors * -bias).spread(self._lanes)) for channel, bias in biases.items()
        }
        for k in loop(0, vectors):
            others = self._starts(partners.after(k * PACK))
            pair = Pair(own, self._gather(others), self._parameters)
            sides = [Formulas(view) for view in pair.views()]
            mine, theirs = self._shares(pair, sides, self._common, [owners, partners.after(k * PACK)])
            for channel, share in mine.items():
                totals[channel].value += share.to(I64, signed=True) + biases[channel]
            self._scatter(others, theirs)
            if self._rare:
                rare = pair.near & sides[0].truth(self._form.terms[self._rare[0]].counts)
                notes[k * (PACK // self._lanes)] = heading + bits_of(rare)
        self._scatter(self._starts(owners), {channel: total.value for channel, total in totals.items()})

    def _add_rare(self, start: Value, partners: Array, vectors: Value) -> None:
        """Gather the noted pairs of the block at `start` into full vectors, and add their rare terms."""
        scene, lanes, noted, count = self._scene, self._lanes, Variable(0), Variable(0)
        for k in loop(0, vectors, 8):
            some = (scene.notes.load(k, 8) & 255 > 0) & (lane_numbers(8, I32) < (vectors - k).to(I32))
            noted.value = scene.rare_owners.append_bits(noted.value, bits_of(some), k)
        for k in loop(0, noted.value):
            vector = scene.rare_owners[k]
            rare = scene.notes[vector].to(I64) & 255
            count.value = scene.rare_partners.append_bits(count.value, rare, vector * lanes)
        for k in loop(0, count.value):
            entry = scene.rare_partners[k]
            scene.rare_owners[k] = scene.owners.after(start)[
                (scene.notes[entry // lanes] >> 8) + entry % lanes
            ]
            scene.rare_partners[k] = partners[entry]
        scene.rare_owners[count.value] = scene.rare_partners[count.value] = scene.owners[start].spread(PACK)
        for k in loop(0, count.value, lanes):
            ends = [scene.rare_owners.after(k), scene.rare_partners.after(k)]
            own, other = map(self._starts, ends)
            pair = Pair(self._gather(own), self._gather(other), self._parameters)
            mine, theirs = self._shares(pair, [Formulas(view) for view in pair.views()], self._rare, ends)
            self._scatter(own, mine)
            self._scatter(other, theirs)

    def _shares(self, pair: Pair, sides: list[Formulas], terms: list[int], ends: list[Array]) -> list[Shares]:
        """Return what some terms give the pair's first particle, and its second."""
        form, scale = self._form, Product.of(self._parameters.engine("in_quanta"), CONSTANT)
        cases = [(side, number) for side in (0, 1) for number in terms]
        masks = [pair.near & sides[side].truth(form.terms[number].counts) for side, number in cases]
        factors = [
            (scale * sides[side].product(form.terms[number].torque)).operands(pair) for side, number in cases
        ]
        if form.checked:
            wholes, reals = zip(*map(self._rounded, factors), strict=True)
            quanta = [where(counts, whole, 0) for counts, whole in zip(masks, wholes, strict=True)]
            quanta = self._with_large(
                quanta, list(reals), masks, [ends[:: -1 if side else 1] for side, _ in cases]
            )
        else:  # The last factor is finite, so the mask can go on the others, which both sides may share.
            masked = ([where(m, multiplied(f[:-1]), 0.0), f[-1]] for m, f in zip(masks, factors, strict=True))
            quanta = [self._rounded(each)[0] for each in masked]
        found: list[Shares] = [{}, {}]
        for (side, number), counts, share in zip(cases, masks, quanta, strict=True):
            shares, channel = found[side], 2 * number * form.normalize
            shares[channel] = shares[channel] + share if channel in shares else share
            if form.normalize:
                shares[channel + 1] = counts.to(share.kind)
        return found

    def _rounded(self, factors: list[Value]) -> tuple[Value, Value]:
        """Return the whole number nearest to a product: as an integer, if it is not large, and as a real."""
        if self._form.single:
            real = rint(multiplied(factors).spread(self._lanes))
            return real.to(I32), real
        shifted = fma(multiplied(factors[:-1] or [1.0]), factors[-1], WHOLE).spread(self._lanes)
        return shifted.bits() - WHOLE_BITS, shifted - WHOLE

    def _with_large(
        self, quanta: list[Value], reals: list[Value], masks: list[Value], rows: list[list[Array]]
    ) -> list[Value]:
        """A formula has no bound. Convert its few large terms the slow way, and note those beyond all use."""
        quick = 2.0 ** (SINGLE_BITS if self._form.single else DOUBLE_BITS)
        large = [counts & ~(abs(real) < quick) for counts, real in zip(masks, reals, strict=True)]
        results = [Variable(share.to(I64, signed=True)) for share in quanta]
        with when(bits_of(reduce(operator.or_, large)) > 0, rare=True):
            for result, real, chosen, (own, other) in zip(results, reals, large, rows, strict=True):
                usable = abs(real) < self._parameters.engine("most")
                result.value = where(chosen, where(usable, real, 0.0).to(I64), result.value)
                for lane in loop(0, self._lanes):
                    with when(bits_of(chosen & ~usable) >> lane & 1 > 0):
                        faults.note_fault(self._scene, faults.TORQUE, self._step, [own[lane], other[lane]])
        return [result.value for result in results]

    def _channels(self, terms: list[int]) -> list[int]:
        return [2 * number + k for number in terms for k in (0, 1)] if self._form.normalize else [0]

    def _starts(self, rows: Array) -> list[Value]:
        return [rows[lane] for lane in range(self._lanes)]

    def _gather(self, starts: list[Value]) -> Particle:
        return Particle.of(self._rows.gather_rows(starts), self._form)

    def _scatter(self, starts: list[Value], shares: Shares) -> None:
        """Add to the rows' sums lane after lane, so that a row may come twice."""
        for channel, share in shares.items():
            for start, lane in zip(starts, lanes_of(share), strict=True):
                self._scene.sums.after(start, 2 * self._form.channels)[channel] += lane.to(I64, signed=True)

    def _fetch_ahead(self, place: Value, begin: Value) -> None:
        """Ask early for the next column, whose rows are visited in no order that can be foreseen."""
        scene, ahead = self._scene, place + self._scene.lead
        for at in range(0, 4 * self._lanes, 16 if self._form.single else 8):
            self._rows.prefetch(ahead * 4 + at)
        for line in range(self._lanes // 2):
            scene.partners.prefetch(begin + place % PACK * 7 + (BLOCK + 16 * line))
        for line in range(self._form.channels):
            scene.sums.prefetch(ahead * self._form.channels + 8 * line)
        scene.angle.prefetch(place)
        scene.spare.prefetch(place)
        if self._form.single:
            for line in range(4):
                scene.rows.prefetch(place * 4 + 8 * line)
