"""The checksum of stored numbers: a weighted sum of their words, modulo 2⁶⁴.

It is a sum so that ranks can each add their own rows, however those are divided, and so that numpy can check
a million samples at once. The weights are odd, so a change within one word always shows; any other accident
shows but for a chance of about 2⁻³² at worst. It is no defence against forgery.
"""

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiswarm.frame import FIELDS

Sums = NDArray[np.uint64]

BLOCK_ROWS = 2**12
"""The particles that share a checksum, which is what a read of a few of them costs."""


def block_count(n: int) -> int:
    """Return the number of checksums of a state of `n` particles."""
    return -(-n // BLOCK_ROWS)


def add_rows(sums: Sums, name: str, first: int, rows: NDArray[Any]) -> None:
    """Add the `rows` of a field, which begin at row `first`, to the `sums` of their blocks."""
    done = 0
    while done < len(rows):
        block, row = divmod(first + done, BLOCK_ROWS)
        words = _words(rows[done : done + BLOCK_ROWS - row])
        width = words.shape[1]
        weights = _weights(name, BLOCK_ROWS * width)[row * width : row * width + words.size]
        sums[block : block + 1] += words.reshape(-1) @ weights
        done += len(words)


def add_state(sums: Sums, first: int, fields: Sequence[NDArray[Any]]) -> None:
    """Add position, angle and image as they are stored, from row `first` on."""
    for name, rows in zip(FIELDS, fields, strict=True):
        add_rows(sums, name, first, rows)


def of_instants(step: ArrayLike, time: ArrayLike) -> Sums:
    """Return what the steps and times add to their checksums. It keeps zeroed data from passing."""
    steps, times = np.atleast_1d(np.asarray(step, "<i8"), np.asarray(time, "<f8"))
    return _mixed(_mixed(steps.view("<u8")) + times.view("<u8"))


def of_samples(step: ArrayLike, time: ArrayLike, series: Mapping[str, NDArray[Any]]) -> Sums:
    """Return a checksum for each row of all `series`. A row of NaN adds nothing, so series can begin late."""
    sums = of_instants(step, time)
    for name, rows in series.items():
        if rows.size:
            words = _words(rows)
            present = ~np.isnan(rows.reshape(len(rows), -1)).all(axis=1)
            sums += (words @ _weights(name, words.shape[1]) + _weights(f"{name}/", 1)) * present
    return sums


def of_text(*parts: bytes) -> int:
    """Return the checksum of some texts, which is their CRC-32."""
    return zlib.crc32(b"\0".join(parts))


def _words(rows: NDArray[Any]) -> Sums:
    """Return each row as words, with the high half folded onto the low, where the weights can spread it."""
    data = np.ascontiguousarray(rows).reshape(len(rows), -1).view(np.uint8)
    if data.shape[1] % 8:
        return data.view("<u4").astype(np.uint64)
    words: Sums = data.view("<u8") >> np.uint64(32)
    words ^= data.view("<u8")
    return words


@lru_cache(maxsize=128)
def _weights(name: str, count: int) -> Sums:
    start = np.uint64(zlib.crc32(name.encode()) << 32)
    return _mixed(start + np.arange(count, dtype=np.uint64)) | np.uint64(1)


def _mixed(words: Sums) -> Sums:
    """Return the output of SplitMix64 for each state."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))
