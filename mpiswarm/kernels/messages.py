"""Rows on their way to the ranks of neighbouring tiles, from inside numba's kernels.

MPI's C functions are called by the addresses in `Mail.mpi`. Its handles are passed as whole words.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, LongRows, Longs, inline, piece
from mpiswarm.kernels.layout import MPI_WORDS

_ISEND, _IRECV, _IPROBE, _GET_COUNT, _TEST, _ALLREDUCE, _IALLREDUCE, _YIELD, _CLOCK_GETTIME = range(9)
_CLOCK, _COMM, _DOUBLE, _MAX, _TAG, _PATIENCE, _ERROR, WAITED = range(9, len(MPI_WORDS))
ALONE = -1
"""In place of the neighbours of a rank that has an axis to itself."""


class Mail(NamedTuple):
    """`neighbours[axis]` holds the lower and the upper rank. The rest is room for MPI's arguments."""

    mpi: Longs
    neighbours: LongRows
    requests: Longs
    status: Longs
    number: Indices
    flags: Floats


@intrinsic
def address_of(context: Any, array: Any) -> Any:
    """Return where an array begins."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return code.ptrtoint(context.make_array(array)(context, code, values[0]).data, ir.IntType(64))

    return types.int64(array), emit


@intrinsic
def call(context: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of whole numbers, and return its `int`."""
    words = types.UniTuple(types.int64, len(arguments))

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(32), [ir.IntType(64)] * len(words))
        given = [code.extract_value(values[1], k) for k in range(len(words))]
        return code.call(code.inttoptr(values[0], prototype.as_pointer()), given)

    return types.int32(types.int64, words), emit


@inline
def now(mail: Mail) -> int:
    """Return the nanoseconds of a clock that only goes forwards."""
    call(mail.mpi[_CLOCK_GETTIME], (mail.mpi[_CLOCK], address_of(mail.status)))
    return mail.status[0] * 10**9 + mail.status[1]


@inline
def _mpi(mail: Mail, function: int, arguments: Any) -> None:
    mail.mpi[_ERROR] |= call(mail.mpi[function], arguments)


@inline
def _until_true(mail: Mail, function: int, arguments: Any) -> None:
    """Repeat a test. MPI would wait by spinning, which keeps the awaited rank off a core that both share."""
    tries = 0
    while True:
        _mpi(mail, function, arguments)
        if mail.number[0] or mail.mpi[_ERROR]:
            return
        tries += 1
        if tries > mail.mpi[_PATIENCE]:
            call(mail.mpi[_YIELD], (0,))


@inline
def _complete(mail: Mail, request: int) -> None:
    _until_true(
        mail,
        _TEST,
        (address_of(mail.requests) + 8 * request, address_of(mail.number), address_of(mail.status)),
    )


@inline
def ways(mail: Mail, axis: int) -> int:
    """Return the number of messages in a swap. Where both neighbours are one rank, one does for both."""
    lower, upper = mail.neighbours[axis, 0], mail.neighbours[axis, 1]
    return 0 if lower == ALONE else 1 if lower == upper else 2


@inline
def _post(mail: Mail, function: int, rows: FloatRows, first: int, count: int, rank: int, way: int) -> None:
    mpi, width = mail.mpi, rows.shape[1]
    request = address_of(mail.requests) + 8 * (way + 2 * (function == _IRECV))
    where = address_of(rows) + 8 * width * first
    _mpi(mail, function, (where, count * width, mpi[_DOUBLE], rank, mpi[_TAG] + 1 + way, mpi[_COMM], request))


@piece
def send(mail: Mail, axis: int, rows: FloatRows, down: int, up: int) -> tuple[int, int]:
    """Start sending the first `down` rows to the lower neighbour, and the next `up` to the upper one.

    Returns how many rows are coming from above, and from below. With one message, all count as the former.
    """
    began, mpi, count, above, below = now(mail), mail.mpi, ways(mail, axis), 0, 0
    for way in range(count):
        size = up if way else down if count == 2 else down + up
        _post(mail, _ISEND, rows, way * down, size, mail.neighbours[axis, way], way)
    for way in range(count):
        source, number, status = (
            mail.neighbours[axis, 1 - way],
            address_of(mail.number),
            address_of(mail.status),
        )
        _until_true(mail, _IPROBE, (source, mpi[_TAG] + 1 + way, mpi[_COMM], number, status))
        _mpi(mail, _GET_COUNT, (status, mpi[_DOUBLE], number))
        size = 0 if mpi[_ERROR] else mail.number[0] // rows.shape[1]
        above, below = (above, size) if way else (size, 0)
    mpi[WAITED] += now(mail) - began
    return above, below


@piece
def receive(mail: Mail, axis: int, rows: FloatRows, first: int, above: int, below: int) -> None:
    """Finish what `send` began: fill `rows` from `first` on with those from above, then from below."""
    began = now(mail)
    for way in range(ways(mail, axis)):
        _post(
            mail,
            _IRECV,
            rows,
            first + way * above,
            below if way else above,
            mail.neighbours[axis, 1 - way],
            way,
        )
    for request in range(2 * ways(mail, axis)):
        _complete(mail, request // 2 + request % 2 * 2)
    mail.mpi[WAITED] += now(mail) - began


@piece
def on_any_rank(mail: Mail, flag: bool) -> bool:
    """Return whether any rank's `flag` is set, or MPI has failed here."""
    if ways(mail, 0) + ways(mail, 1) == 0:
        return flag
    began, mpi, flags = now(mail), mail.mpi, address_of(mail.flags)
    mail.flags[0] = flag
    arguments = flags, flags + 8, 1, mpi[_DOUBLE], mpi[_MAX], mpi[_COMM], address_of(mail.requests)
    if mpi[_PATIENCE]:
        _mpi(mail, _ALLREDUCE, arguments[:-1])
    else:
        _mpi(mail, _IALLREDUCE, arguments)
        _complete(mail, 0)
    mpi[WAITED] += now(mail) - began
    return mail.flags[1] > 0 or mpi[_ERROR] != 0
