"""A tile's whole cycle in one call: hand over the leavers, sort, fetch the ghosts, list the pairs, and step.

For a small tile, Python between these would cost as much as they do. Compiled code cannot allocate, so a
stage that lacks room returns what it wants, and is repeated at the next call.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from mpiswarm.kernels import faults
from mpiswarm.kernels.cells import sort_into_bins, take_leavers, unpack_records
from mpiswarm.kernels.compiling import FloatRows, Floats, LongRows, Longs, Singles, kernel, spliced
from mpiswarm.kernels.halo import Copies, copy_along_x, copy_along_y
from mpiswarm.kernels.layout import BLOCK, PACK, Grid, Pairs, Scene, State
from mpiswarm.kernels.messages import WAITED, Mail, address_of, call, now, on_any_rank, receive, send, ways
from mpiswarm.kernels.pairs import Search, list_pairs, prepare_search

# Leavers go along x and then along y; ghosts the other way round. Each journey has two stages.
MIGRATING, SORTING, COPYING, LISTING, AGREEING = 0, 4, 5, 9, 10
DONE, FAILED, CROWDED, ROWS, LEAVERS, ARRIVALS, COPIES, FOUND, PARTNERS, NOTES = range(10)
"""Why `cycle` returns: it is done; some rank has failed; a row has too many pairs; or room is wanted."""

BOOK = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("step", "n", "swapped", "listing"),  # `swapped`: the state and its shadow have changed places.
            *("stale_at", "stage", "need", "crowded", "above", "below", "end"),
            *("ghosts", "pairs", "messages", "bytes"),
        )
    ]
)
"""Where the cycle stands. `listing` adds up nanoseconds, and `end` is the row after the last in use."""

_ROWS_IN_CACHE = 8000
_WORDS: Any = Scene._make(range(len(Scene._fields)))


class Tile(NamedTuple):
    """All that a cycle works on, beside the particles. `scene` holds the words of a `Scene`.

    `advance` and `point` are the addresses of the compiled step and of the kernel that fills in headings.
    `singles` is empty where the rows in float32 fit beside the sums.
    """

    book: Annotated[NDArray[Any], numba.from_dtype(BOOK)[::1]]
    scene: Longs
    advance: int
    point: int
    lifetime: int
    channels: int
    most_partners: int
    room_for_notes: int
    grid: Grid
    mail: Mail
    leavers: FloatRows
    arrivals: FloatRows
    copies: Copies
    routes: LongRows
    search: Search
    pairs: Pairs
    singles: Singles
    fault: Floats


@spliced
def _padded(count: int) -> int:
    return -(-count // PACK) * PACK


@spliced
def _wanting(book: Any, what: int, need: int) -> int:
    book.need = need
    return what


@spliced
def _send(tile: Tile, axis: int, rows: FloatRows, down: int, up: int) -> None:
    book = tile.book[0]
    book.above, book.below = send(tile.mail, axis, rows, down, up)
    book.messages += ways(tile.mail, axis)
    book.bytes += 8 * rows.shape[1] * (down + up)


@spliced
def _migrate(tile: Tile, state: State, axis: int, arriving: bool) -> int:
    book = tile.book[0]
    book.end = book.n
    if not arriving:
        down, up = take_leavers(state, book.n, axis, tile.grid, tile.search.points, tile.leavers)
        if down + up > len(tile.leavers):
            return _wanting(book, LEAVERS, down + up)
        book.n -= down + up
        _send(tile, axis, tile.leavers, down, up)
        return DONE
    count = book.above + book.below
    if count > len(tile.arrivals):
        return _wanting(book, ARRIVALS, count)
    if book.n + count + 2 * PACK > len(state.rows):
        return _wanting(book, ROWS, book.n + count)
    receive(tile.mail, axis, tile.arrivals, 0, book.above, book.below)
    unpack_records(state, book.n, tile.arrivals[:count])
    call(tile.point, (0, address_of(state.rows), address_of(state.angle), book.n, count))
    book.n += count
    return DONE


@spliced
def _send_ghosts(tile: Tile, state: State, leg: int) -> int:
    """Copy the rows that the neighbours need, send them off, and note the route that their angles take."""
    book, route, axis = tile.book[0], tile.routes[leg], 1 - leg
    first, ends = tile.routes[0, 3] if leg else 0, tile.search.ends
    if leg:
        middle, stop = copy_along_x(
            state.rows, tile.grid, ends, tile.copies, _padded(book.n), book.ghosts, first
        )
    else:
        book.ghosts, book.end = 0, _padded(book.n)
        middle, stop = copy_along_y(state.rows, tile.grid, ends, tile.copies)
    if stop > len(tile.copies.sources):
        return _wanting(book, COPIES, stop)
    down, up, links = middle - first, stop - middle, ways(tile.mail, axis)
    book.above, book.below = down, up
    if links:
        _send(tile, axis, tile.copies.rows[first:], down, up)
    lower, upper = tile.mail.neighbours[axis, 0], tile.mail.neighbours[axis, 1]
    route[0], route[1] = _padded(book.end), book.above + book.below
    route[2], route[3], route[4] = first, down + up, links
    route[5], route[6], route[7], route[8] = lower, down if links == 2 else down + up, upper, book.above
    route[9], route[10], route[11], route[12] = upper, up, lower, book.below
    return DONE


@spliced
def _take_ghosts(tile: Tile, state: State, leg: int) -> int:
    book, start, count, first = tile.book[0], tile.routes[leg, 0], tile.routes[leg, 1], tile.routes[leg, 2]
    if start + count + 2 * PACK > len(state.rows):
        return _wanting(book, ROWS, start + count)
    if tile.routes[leg, 4]:
        receive(tile.mail, 1 - leg, state.rows, start, book.above, book.below)
    else:
        for k in range(count):
            for column in range(4):
                state.rows[start + k, column] = tile.copies.rows[first + k, column]
    book.ghosts, book.end = book.ghosts + count, start + count
    return DONE


@spliced
def _list(tile: Tile, state: State) -> int:
    book = tile.book[0]
    prepare_search(state.rows, book.n, tile.routes, tile.grid, tile.search)
    done, book.pairs, most, fullest = list_pairs(state.rows, book.n, tile.grid, tile.search, tile.pairs)
    if most > tile.most_partners:
        return _wanting(book, CROWDED, most)
    if done < book.n:
        return _wanting(book, FOUND if book.pairs < 0 else PARTNERS, done)
    return _wanting(book, NOTES, fullest) if fullest > tile.room_for_notes else DONE


@spliced
def _set_scene(tile: Tile, state: State, shadow: State) -> None:
    """Between sorts the shadow holds the sums, the rows in float32, and the spare normals."""
    book, scene, grid = tile.book[0], tile.scene, tile.grid
    used = _padded(book.end) + 2 * PACK  # Rows beyond these stay unwritten, and so take up no memory.
    for row in range(_padded(book.n) * tile.channels // 4):
        for column in range(4):
            shadow.rows[row, column] = 0.0
    scene[_WORDS.n], scene[_WORDS.sorted_at] = book.n, book.step
    scene[_WORDS.interior] = tile.search.ends[max(grid.columns - 2, 0) * grid.bins] // BLOCK * BLOCK
    scene[_WORDS.lead] = book.n // grid.columns + 2 * BLOCK if book.n > _ROWS_IN_CACHE else 0
    scene[_WORDS.rows], scene[_WORDS.angle] = address_of(state.rows), address_of(state.angle)
    scene[_WORDS.ids], scene[_WORDS.sums] = address_of(state.ids), address_of(shadow.rows)
    beside = address_of(shadow.rows) + 16 * used
    scene[_WORDS.singles] = address_of(tile.singles) if len(tile.singles) else beside
    scene[_WORDS.second], scene[_WORDS.fourth] = address_of(shadow.angle), address_of(shadow.ids)
    scene[_WORDS.third] = address_of(shadow.angle) + 4 * used


@spliced
def _do_stage(tile: Tile, state: State, shadow: State) -> int:
    book = tile.book[0]
    if book.stage < SORTING:
        axis = book.stage // 2
        return _migrate(tile, state, axis, book.stage % 2 > 0) if ways(tile.mail, axis) else DONE
    if book.stage == SORTING:
        sort_into_bins(state, shadow, book.n, tile.grid, tile.search.points, tile.search.ends)
        book.swapped ^= 1
        return DONE
    if book.stage < LISTING:
        leg, arriving = divmod(book.stage - COPYING, 2)
        return _take_ghosts(tile, state, leg) if arriving else _send_ghosts(tile, state, leg)
    if book.stage == LISTING:
        return _list(tile, state)
    _set_scene(tile, state, shadow)
    return FAILED if on_any_rank(tile.mail, book.crowded > 0 or tile.fault[0] != faults.NONE) else DONE


@spliced
def _relist(tile: Tile, state: State, shadow: State) -> int:
    book = tile.book[0]
    while book.stage <= AGREEING:
        want = _do_stage(tile, shadow if book.swapped else state, state if book.swapped else shadow)
        if want:
            return want
        book.stage += 1
    book.stage, book.stale_at = MIGRATING, book.step + tile.lifetime
    return DONE


@kernel
def cycle(tile: Tile, state: State, shadow: State, stop: int) -> int:
    """Go on to the step `stop`, or at that step renew a list that is due. Collective.

    While the list holds, it leaves the ghosts at the same step as the particles.
    """
    book, mpi = tile.book[0], tile.mail.mpi
    book.swapped = 0
    while True:
        if book.step >= book.stale_at:
            began = now(tile.mail) - mpi[WAITED]
            want = _relist(tile, state, shadow)
            book.listing += now(tile.mail) - mpi[WAITED] - began
            if want:
                return want
        if book.step >= stop:
            return DONE
        until = min(stop, book.stale_at)
        rounds = until - book.step + (until < book.stale_at)
        call(tile.advance, (address_of(tile.scene), book.step, until, book.step + rounds))
        for leg in range(2):
            book.messages += (rounds - 1) * tile.routes[leg, 4]
            book.bytes += (rounds - 1) * 8 * tile.routes[leg, 3] * (tile.routes[leg, 4] > 0)
        book.step = until
        if until == stop:
            return DONE
