"""A file with any damage is read into sound frames, or refused with an InputError."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from analysis.io.walks import dump_text, walk
from mpiswarm import InputError
from mpiswarm_analysis import open_input

TRUTH = walk(4, 3)
TABLE = TRUTH.table().round(2)
SAMPLES = [
    text.encode()
    for text in (
        TABLE.to_csv(index=False),
        TABLE.drop(columns="phi").assign(species="a", time=TABLE.frame / 3).to_csv(sep=" ", index=False),
        TABLE.drop(columns=["frame", "id"]).to_csv(sep=";", decimal=",", index=False),
        "t,x1,y1,x2,y2\n0,1,2,3,4\n0.5,2,2,nan,nan\n1,3,2,4,4\n",
        dump_text(TRUTH, "id type xs ys ix iy mux muy", time=True),
        dump_text(TRUTH, "id x y z", flags="ff ff pp"),
    )
]
WORDS = [
    *b'\n \r \t , ; " # - . 0 7 x id nan inf 1e308 1e-320 99999999999999999999 ITEM: \xff \x00'.split(b" "),
    b" ",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 3, 20, 10**6]), st.sampled_from([b"", *WORDS])),
    max_size=4,
)


def read_damaged(data, edits, options, packed):
    for place, length, word in edits:
        at = int(place * len(data))
        data = data[:at] + word + data[at + length :]
    Path("damaged").write_bytes(gzip.compress(data)[: -packed or None] if packed is not None else data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            with open_input("damaged", **options) as source:
                frames = list(source.frames())
    except InputError as error:
        assert "damaged" in str(error)
        return
    assert (np.diff(source.times) > 0).all() and source.n == max(frame.n for frame in frames)
    for frame in frames:
        assert frame.n and np.isfinite(frame.angle).all() and (np.diff(frame.id) > 0).all()
        assert ((frame.position >= 0) & (frame.position < frame.box)).all()


CASES = given(
    st.sampled_from(SAMPLES),
    EDITS,
    st.sampled_from([{"open": True}, {"box": (8, 5)}]),
    st.sampled_from([None, None, 0, 20]),
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@CASES
def test_damaged_text_is_read_or_refused(data, edits, options, packed):
    read_damaged(data, edits, options, packed)


def test_a_scaled_position_that_overflows_counts_as_missing():
    header, rows = SAMPLES[4].split(b"muy\n", 1)
    words = rows.split(b" ")
    Path("damaged").write_bytes(header + b"muy\n" + b" ".join([*words[:2], b"1e308", *words[3:]]))
    with warnings.catch_warnings(action="error", category=RuntimeWarning), open_input("damaged") as source:
        assert [frame.n for frame in source.frames()] == [2, 3, 3, 3]


@pytest.mark.slow
@settings(max_examples=10_000, suppress_health_check=[HealthCheck.function_scoped_fixture])
@CASES
def test_much_damaged_text_is_read_or_refused(data, edits, options, packed):
    read_damaged(data, edits, options, packed)
