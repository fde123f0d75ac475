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
    loop,
    when,
    where,
)
from mpiswarm.kernels.vectors.memory import through_memory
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
        """Add the pairs that are listed under the rows [start, stop).

        A rare pair is known by BLOCK × (its vector of partners, counted from the block's first) + (its
        owner's place in the block). A note is 256 times that for lane 0, plus a bit for each rare lane.
        """
        scene, noted = self._scene, Variable(0)
        first = scene.starts[start // PACK]
        for place in loop(start, stop, self._lanes):
            begin, end = scene.starts[place // PACK], scene.starts[place // PACK + 1]
            with when(scene.lead > 0):
                self._fetch_ahead(place, begin)
            note = Variable(((begin - first) // PACK * BLOCK + (place - start)) * 256)
            self._add_pack(
                scene.owners.after(place), scene.partners.after(place % PACK), begin, end, note, noted
            )
        if self._rare:
            self._add_rare(scene.owners.after(start), scene.partners.after(first), noted.value)

    def _add_pack(
        self, owners: Array, partners: Array, begin: Value, end: Value, note: Variable, noted: Variable
    ) -> None:
        scene, lanes = self._scene, self._lanes
        own = self._gather(owners)
        totals = {c: Variable(Value.constant(0, I64, lanes)) for c in self._channels(self._common)}
        for at in loop(begin, end, PACK):
            pair = Pair(own, self._gather(partners.after(at)), self._parameters)
            sides = [Formulas(view) for view in pair.views()]
            mine, theirs = self._shares(pair, sides, self._common, [owners, partners.after(at)])
            for channel, share in mine.items():
                totals[channel].value += share.to(I64, signed=True)
            self._scatter(partners.after(at), theirs)
            if self._rare:
                rare = bits_of(pair.near & sides[0].truth(self._form.terms[self._rare[0]].counts))
                scene.notes[noted.value] = note.value + rare
                noted.value += (rare + 255) >> 8
                note.value += 256 * BLOCK
        self._scatter(owners, {channel: total.value for channel, total in totals.items()})

    def _add_rare(self, owners: Array, partners: Array, noted: Value) -> None:
        """Gather the noted pairs into full vectors, and add their rare terms."""
        scene, count = self._scene, Variable(0)
        for k in loop(0, noted):
            count.value = scene.rare_partners.append_bits(
                count.value, scene.notes[k] & 255, scene.notes[k] >> 8
            )
        for k in loop(0, count.value):
            known = scene.rare_partners[k]
            scene.rare_owners[k] = owners[known % BLOCK]
            scene.rare_partners[k] = partners[known // BLOCK * PACK + known % PACK]
        scene.rare_owners[count.value] = scene.rare_partners[count.value] = owners[0].spread(PACK)
        for k in loop(0, count.value, self._lanes):
            ends = [scene.rare_owners.after(k), scene.rare_partners.after(k)]
            pair = Pair(self._gather(ends[0]), self._gather(ends[1]), self._parameters)
            sides = [Formulas(view) for view in pair.views()]
            for rows, shares in zip(ends, self._shares(pair, sides, self._rare, ends), strict=True):
                self._scatter(rows, shares)

    def _shares(self, pair: Pair, sides: list[Formulas], terms: list[int], ends: list[Array]) -> list[Shares]:
        """Return what some terms give the pair's first particle, and its second."""
        form, scale = self._form, Product.of(self._parameters.engine("in_quanta"), CONSTANT)
        cases = [(side, number) for side in (0, 1) for number in terms]
        masks = [pair.near & sides[side].truth(form.terms[number].counts) for side, number in cases]
        rounded = [
            self._rounded(scale * sides[side].product(form.terms[number].torque), pair)
            for side, number in cases
        ]
        quanta = [where(counts, whole, 0) for counts, (whole, _) in zip(masks, rounded, strict=True)]
        if form.checked:
            rows = [ends[:: -1 if side else 1] for side, _ in cases]
            quanta = self._with_large(quanta, [real for _, real in rounded], masks, rows)
        found: list[Shares] = [{}, {}]
        for (side, number), counts, share in zip(cases, masks, quanta, strict=True):
            shares, channel = found[side], 2 * number * form.normalize
            shares[channel] = shares[channel] + share if channel in shares else share
            if form.normalize:
                shares[channel + 1] = counts.to(share.kind)
        return found

    def _rounded(self, product: Product, pair: Pair) -> tuple[Value, Value]:
        """Return the whole number nearest to a product: as an integer, if it is not large, and as a real."""
        factors = product.operands(pair)
        if self._form.single:
            real = rint(multiplied(factors).spread(self._lanes))
            return real.to(I32), real
        shifted = fma(multiplied(factors[:-1]), factors[-1], WHOLE).spread(self._lanes)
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

    def _gather(self, rows: Array) -> Particle:
        return Particle.of(self._rows.gather_rows(self._starts(rows)), self._form)

    def _scatter(self, rows: Array, shares: Shares) -> None:
        """Add to the rows' sums lane after lane, so that a row may come twice."""
        lanes = {channel: through_memory(share) for channel, share in shares.items()}
        for lane in range(self._lanes):
            sums = self._scene.sums.after(rows[lane], 2 * self._form.channels)
            for channel, share in lanes.items():
                sums[channel] += share[lane].to(I64, signed=True)

    def _fetch_ahead(self, place: Value, begin: Value) -> None:
        """Ask early for the next column, whose rows are visited in no order that can be foreseen."""
        scene, ahead = self._scene, place + self._scene.lead
        for at in range(0, 4 * self._lanes, 16 if self._form.single else 8):
            self._rows.prefetch(ahead * 4 + at)
        for line in range(self._lanes // 2):
            scene.partners.prefetch(begin + place % PACK * 8 + (BLOCK + 16 * line))
        for line in range(self._form.channels):
            scene.sums.prefetch(ahead * self._form.channels + 8 * line)
        scene.angle.prefetch(place)
        scene.spare.prefetch(place)
        if self._form.single:
            for line in range(4):
                scene.rows.prefetch(place * 4 + 8 * line)
