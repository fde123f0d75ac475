"""Listing the pairs within reach. The list may hold more than it must: extra pairs add exactly nothing."""

from typing import NamedTuple

import numpy as np

from mpiswarm.kernels.cells import index_of
from mpiswarm.kernels.compiling import FloatRows, Indices, LongRows, inline, kernel, piece, signed, unsigned
from mpiswarm.kernels.layout import BLOCK, PACK, Grid, Pairs
from mpiswarm.kernels.sifting import append_near, deal

# Candidates are sifted in 16-bit coordinates with this many units to the reach, and a margin for their
# rounding.
_UNITS = 2048
_LIMIT = (_UNITS + 2) ** 2
RANKS = 256
"""The number of classes into which a block's particles are sorted by their number of partners."""


class Search(NamedTuple):
    """The sorted tile, and room to work in.

    `ends` bounds the bins of own rows.
    The ghosts of coarse bin k are ghosts[ghost_ends[k] : ghost_ends[k + 1]].
    The partners of a block's k-th row are gathered in found[firsts[k] : firsts[k + 1]].
    """

    ends: Indices
    ghost_ends: Indices
    ghosts: Indices
    points: Indices
    found: Indices
    firsts: Indices
    tally: Indices


@inline
def _ghost_bin(x: float, y: float, grid: Grid) -> int:
    """Return the coarse bin of a point, in a grid with one more layer all round the tile."""
    column = index_of((x - grid.low) * (grid.columns / (grid.high - grid.low)) + 1, grid.columns + 2)
    row = index_of((y - grid.bottom) * (grid.ghost_bins / (grid.top - grid.bottom)) + 1, grid.ghost_bins + 2)
    return unsigned(column * (grid.ghost_bins + 2) + row)


@piece
def prepare_search(rows: FloatRows, n: int, routes: LongRows, grid: Grid, search: Search) -> None:
    """Round the positions of the n own rows, and bin the ghosts that came by the two `routes`."""
    for i in range(unsigned(n)):
        x, y = int(rows[i, 0] * (_UNITS / grid.reach)), int(rows[i, 1] * (_UNITS / grid.reach))
        search.points[i] = (x & 0xFFFF) | (y & 0xFFFF) << 16
    ends, total = search.ghost_ends, 0
    for key in range(len(ends)):
        ends[key] = 0
    for leg in range(2):
        for j in range(routes[leg, 0], routes[leg, 0] + routes[leg, 1]):
            ends[_ghost_bin(rows[j, 0], rows[j, 1], grid)] += 1
    for key in range(len(ends)):
        total += ends[key]
        ends[key] = total
    for leg in range(2):
        for j in range(routes[leg, 0], routes[leg, 0] + routes[leg, 1]):
            home = _ghost_bin(rows[j, 0], rows[j, 1], grid)
            ends[home] -= 1
            search.ghosts[ends[home]] = j


@inline
def _find_in_rows(search: Search, used: int, i: int, start: int, stop: int) -> int:
    """Append the rows of [start, stop) that are near row i. A full `found` stays full."""
    if used + stop - start + 2 * PACK > len(search.found):
        return len(search.found)
    while True:
        used = append_near(search.found, used, search.points, start, stop, search.points[i], _LIMIT)
        used = append_near(search.found, used, search.points, start + PACK, stop, search.points[i], _LIMIT)
        start += 2 * PACK
        if start >= stop:
            return used


@inline
def _drop_far(rows: FloatRows, found: Indices, start: int, stop: int, i: int, reach: float) -> int:
    """In wide bins, 16-bit coordinates take some far rows for near. So would a pair loop in float32."""
    for k in range(start, stop):
        j = found[k]
        found[start] = j
        start += max(abs(rows[j, 0] - rows[i, 0]), abs(rows[j, 1] - rows[i, 1])) < 1.01 * reach
    return start


@inline
def _find_in_ghosts(rows: FloatRows, search: Search, used: int, x: float, y: float, grid: Grid) -> int:
    height = grid.ghost_bins + 2
    column = 1 + index_of((x - grid.low) * (grid.columns / (grid.high - grid.low)), grid.columns)
    row = 1 + index_of((y - grid.bottom) * (grid.ghost_bins / (grid.top - grid.bottom)), grid.ghost_bins)
    for middle in range((column - 1) * height + row, (column + 2) * height + row, height):
        start, stop = search.ghost_ends[unsigned(middle - 1)], search.ghost_ends[unsigned(middle + 2)]
        if used + (stop - start) >= len(search.found):
            return len(search.found)
        for k in range(start, stop):
            j = search.ghosts[k]
            dx, dy = rows[j, 0] - x, rows[j, 1] - y
            search.found[unsigned(used)] = j
            used += dx * dx + dy * dy < grid.reach * grid.reach
    return used


@inline
def _find_partners(rows: FloatRows, start: int, stop: int, place: int, grid: Grid, search: Search) -> int:
    """Gather the later partners of the rows [start, stop); `place` is a column at or before the first's."""
    ends, bins, last, used = search.ends, grid.bins, grid.columns - 1, 0
    per_height = bins / (grid.top - grid.bottom)
    coarse = max((grid.high - grid.low) / grid.columns, 1 / per_height) > 8 * grid.reach
    for i in range(unsigned(start), unsigned(stop)):
        while i >= ends[unsigned((place + 1) * bins)]:
            place += 1
        x, y = rows[i, 0], rows[i, 1]
        below = max(int((y - grid.reach - grid.bottom) * per_height), 0)
        above = min(int((y + grid.reach - grid.bottom) * per_height) + 1, bins)
        own, before = place * bins, used
        used = _find_in_rows(search, used, i, signed(i) + 1, signed(ends[unsigned(own + above)]))
        if place < last - 1:
            low, high = ends[unsigned(own + bins + below)], ends[unsigned(own + bins + above)]
            used = _find_in_rows(search, used, i, signed(low), signed(high))
        if place == 0 and last > 0:
            low, high = ends[last * bins + below], ends[last * bins + above]
            used = _find_in_rows(search, used, i, signed(low), signed(high))
        if coarse and used < len(search.found):
            used = _drop_far(rows, search.found, before, used, i, grid.reach)
        if place >= last - 1 or y < grid.bottom + grid.reach or y >= grid.top - grid.reach:
            used = _find_in_ghosts(rows, search, used, x, y, grid)
        search.firsts[unsigned(signed(i) - start + 1)] = used
    return place


@inline
def _order_by_count(search: Search, start: int, size: int, owners: Indices) -> int:
    """Sort a block's rows by their number of partners, so that packs need little padding; return the most."""
    firsts, tally, most, shift = search.firsts, search.tally, 0, 0
    for k in range(size):
        most = max(most, signed(firsts[k + 1]) - firsts[k])
    while most >> shift >= RANKS:
        shift += 1
    for rank in range((most >> shift) + 1):
        tally[rank] = 0
    for k in range(size):
        tally[np.uint32(firsts[k + 1] - firsts[k]) >> np.uint32(shift)] += 1
    total = start
    for rank in range((most >> shift) + 1):
        total, tally[rank] = total + tally[rank], total
    for k in range(size):
        group = np.uint32(firsts[k + 1] - firsts[k]) >> np.uint32(shift)
        owners[tally[group]] = 4 * (start + k)
        tally[group] += 1
    return most


@inline
def _deal_into_packs(search: Search, start: int, size: int, pairs: Pairs) -> bool:
    """Interleave a block's partners, and return whether they fit."""
    for pack in range(start // PACK, (start + size) // PACK):
        width = 0
        for k in range(pack * PACK, (pack + 1) * PACK):
            place = unsigned((pairs.owners[unsigned(k)] >> 2) - start)
            width = max(width, signed(search.firsts[place + unsigned(1)]) - search.firsts[place])
        first = pairs.starts[pack]
        pairs.starts[pack + 1] = first + width * PACK
        if first + (width + 1) * PACK > len(pairs.partners):
            return False
        owners, partners = pairs.owners, pairs.partners
        deal(owners, search.firsts, search.found, partners, pack * PACK, start, first, width, pairs.lanes)
    return True


@piece
def list_pairs(
    rows: FloatRows, n: int, grid: Grid, search: Search, pairs: Pairs
) -> tuple[int, int, int, int]:
    """List the pairs of the n own rows.

    Returns the rows done, their pairs, the most pairs under one row, and the most entries in one block.
    Fewer than n rows are done if `pairs.partners` is full, or `search.found`: then the number of pairs is -1.
    """
    place = total = most = fullest = 0
    pairs.starts[0] = search.firsts[0] = 0
    for start in range(0, n, BLOCK):
        count = min(BLOCK, n - start)
        size = -(-count // PACK) * PACK
        place = _find_partners(rows, start, start + count, place, grid, search)
        used = search.firsts[count]
        if used >= len(search.found):
            return start, -1, most, fullest
        for idle in range(count, size):
            search.firsts[idle + 1] = used
        most = max(most, _order_by_count(search, start, size, pairs.owners))
        if not _deal_into_packs(search, start, size, pairs):
            return start, total, most, fullest
        total += used
        fullest = max(fullest, pairs.starts[(start + size) // PACK] - pairs.starts[start // PACK])
    packs = -(-n // PACK)
    for lane in range(PACK * (n > 0)):  # The pair loop fetches one pack ahead.
        pairs.owners[packs * PACK + lane] = pairs.partners[pairs.starts[packs] + lane] = 0
    return n, total, most, fullest


@kernel
def count_pair_ends(
    rows: FloatRows, n: int, pairs: Pairs, axis: int, per_length: float, counts: LongRows
) -> None:
    """Count in equal ranges of an axis: the own rows, and how often they are a pair's lower and upper end.

    These are counts[0], counts[1] and counts[2]; counts[3, 0] is the number of pairs that reach across 0.
    """
    bins = counts.shape[1]
    for i in range(n):
        counts[0, index_of(rows[i, axis] * per_length, bins)] += 1
    for pack in range(-(-n // PACK)):
        middle = (pairs.starts[pack] + pairs.starts[pack + 1]) // 2
        for at in range(pairs.starts[pack], pairs.starts[pack + 1]):
            lane = (at & pairs.lanes - 1) + (PACK - pairs.lanes) * (at >= middle)
            i, j = pairs.owners[pack * PACK + lane] >> 2, pairs.partners[at] >> 2
            if i != j:
                downwards = rows[j, axis] < rows[i, axis]
                counts[1 + downwards, index_of(rows[i, axis] * per_length, bins)] += 1
                if j < n:
                    counts[2 - downwards, index_of(rows[j, axis] * per_length, bins)] += 1
                elif rows[j, axis] < 0:
                    counts[3, 0] += 1
