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
from mpiswarm.kernels.streams import Shares, Stream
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
    equal,
    fma,
    lane_numbers,
    loop,
    when,
    where,
)
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.values import rint
from mpiswarm.laws import Term


def pair_lanes(form: Form) -> int:
    """Return how many pairs the loop works on at once."""
    return PACK if form.single else register_lanes()


class Torques:
    """Records the pair loop of one step."""

    def __init__(self, scene: Any, form: Form, step: Value) -> None:
        self._scene, self._form, self._step = scene, form, step
        self._parameters = Parameters(scene, form, step, F32 if form.single else F64)
        self._rows: Array = scene.singles if form.single else scene.rows
        self._lanes = pair_lanes(form)
        self._common = [number for number, term in enumerate(form.terms) if not term.rare]
        self._rare = [number for number, term in enumerate(form.terms) if term.rare]

    def add_block(self, start: Value, stop: Value) -> None:
        """Add the pairs that are listed under the rows [start, stop), a vector of owners at a time."""
        scene, first = self._scene, self._scene.starts[start // PACK]
        owners = self._stream(scene.owners.after(start))
        partners = self._stream(scene.partners.after(first))
        for place in loop(0, stop - start, self._lanes):
            bounds = scene.starts.after((start + place) // PACK)
            width = (bounds[1] - bounds[0]) // PACK
            begin = bounds[0] - first + place % PACK * width
            with when(scene.lead > 0):
                self._fetch_ahead(start + place, first + begin)
            self._add_common(owners, place, partners, begin, width)
        entries = scene.starts[stop // PACK] - first
        owners.finish(stop - start)
        partners.finish(entries)
        if self._rare:
            self._add_rare(start, partners.names, entries // self._lanes)

    def _add_common(
        self, owners: Stream, place: Value, partners: Stream, begin: Value, vectors: Value
    ) -> None:
        """Each vector of pairs leaves a note: 256 × its owners' place in the block, plus its rare lanes."""
        own, heading = self._fetch(owners, place), place * 256 + (2**self._lanes - 1)
        self._parameters.settled = own.kind
        # Adding the rounder's bits back lets the compiler drop their subtraction from the loop.
        bias = 0 if self._form.single or self._form.checked else WHOLE_BITS
        biases = {channel: 0 if channel % 2 else bias for channel in self._channels(self._common)}
        totals = {
            channel: Variable((vectors * -bias).spread(self._lanes)) for channel, bias in biases.items()
        }
        for at in loop(begin, begin + vectors * self._lanes, self._lanes, plain=True):
            pair = Pair(own, self._fetch(partners, at), self._parameters)
            sides = [Formulas(view) for view in pair.views()]
            ends = [owners.names.after(place), partners.names.after(at)]
            mine, theirs = self._shares(pair, sides, self._common, ends)
            for channel, share in mine.items():
                totals[channel].value += share.to(I64, signed=True) + biases[channel]
            if self._rare:
                common = bits_of(sides[0].truth(self._form.terms[0].counts))
                self._scene.notes.after(at, 1)[0] = heading ^ common
            partners.add(at, theirs)
        owners.add(place, {channel: total.value for channel, total in totals.items()})

    def _add_rare(self, start: Value, partners: Array, vectors: Value) -> None:
        """Gather the noted pairs of the block at `start` into full vectors, and add their rare terms."""
        scene, lanes, noted, count = self._scene, self._lanes, Variable(0), Variable(0)
        for k in loop(0, vectors, 8):
            notes = scene.notes.columns(k, 8, lanes // 4)[0]
            some = (notes & 255 > 0) & (lane_numbers(8, I32) < (vectors - k).to(I32))
            noted.value = scene.rare_owners.append_bits(noted.value, bits_of(some), k)
        for k in loop(0, noted.value):
            vector = scene.rare_owners[k]
            note = scene.notes[vector * (lanes // 4)].to(I64)
            owners = scene.owners.load(start + (note >> 8), lanes)
            rare = note & bits_of(~equal(owners, partners.load(vector * lanes, lanes)))  # Padding is no pair.
            count.value = scene.rare_partners.append_bits(count.value, rare, vector * lanes)
        for k in loop(0, count.value):
            entry = scene.rare_partners[k]
            scene.rare_owners[k] = scene.owners.after(start)[
                (scene.notes[entry // lanes * (lanes // 4)] >> 8) + entry % lanes
            ]
            scene.rare_partners[k] = partners[entry]
        padding = scene.owners[start].spread(2 * PACK)
        scene.rare_owners[count.value] = scene.rare_partners[count.value] = padding
        own, other = self._stream(scene.rare_owners), self._stream(scene.rare_partners)
        for k in loop(0, count.value, lanes):
            ends = [own.names.after(k), other.names.after(k)]
            pair = Pair(self._fetch(own, k), self._fetch(other, k), self._parameters)
            mine, theirs = self._shares(pair, [Formulas(view) for view in pair.views()], self._rare, ends)
            own.add(k, mine)
            other.add(k, theirs)
        for stream in (own, other):
            stream.finish((count.value + (lanes - 1)) // lanes * lanes)

    def _shares(self, pair: Pair, sides: list[Formulas], terms: list[int], ends: list[Array]) -> list[Shares]:
        """Return what some terms give the pair's first particle, and its second."""
        form, scale = self._form, Product.of(self._parameters.engine("in_quanta"), CONSTANT)
        cases = [(side, number) for side in (0, 1) for number in terms]
        masks = [self._counts(pair, sides[side], form.terms[number]) for side, number in cases]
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

    def _counts(self, pair: Pair, side: Formulas, term: Term) -> Value:
        counts = side.truth(term.counts) & pair.within
        return counts if term.apart else counts & pair.apart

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

    def _stream(self, names: Array) -> Stream:
        return Stream(names, self._rows, self._scene.sums, self._lanes, self._form.channels)

    def _fetch(self, stream: Stream, at: Value) -> Particle:
        return Particle.of(stream.fetch(at), self._form)

    def _fetch_ahead(self, place: Value, begin: Value) -> None:
        """Ask early for the next column, whose rows are visited in no order that can be foreseen."""
        scene, ahead = self._scene, place + self._scene.lead
        for at in range(0, 4 * self._lanes, 16 if self._form.single else 8):
            self._rows.prefetch(ahead * 4 + at)
        for line in range(self._lanes // 2):
            scene.partners.prefetch(begin + (BLOCK + 16 * line))
        for line in range(self._form.channels):
            scene.sums.prefetch(ahead * self._form.channels + 8 * line)
        scene.angle.prefetch(place)
        if self._form.single:
            for line in range(4):
                scene.rows.prefetch(place * 4 + 8 * line)
