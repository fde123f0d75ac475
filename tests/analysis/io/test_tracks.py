"""What any input becomes: ids, headings, crossings, open arenas and species."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiswarm
from analysis.io.walks import BOX, assert_same, unwrapped, walk
from mpiswarm import Frame, InputError
from mpiswarm_analysis import open_input
from mpiswarm_analysis.io import crossings, held
from mpiswarm_analysis.io.source import ReadingWarning

TRUTH = walk()
FRAMES = [
    Frame(TRUTH.wrapped[i], TRUTH.angle[i], TRUTH.image[i], tuple(BOX), 10 * i, 0.5 * i) for i in range(20)
]
STEPS = np.arange(20)
DATA = {
    "wrapped table": TRUTH.table(wrapped=True),
    "unwrapped table": TRUTH.table().sample(frac=1, random_state=1),
    "indexed table": TRUTH.table().set_index(["id", "frame"]),
    "index that is also a column": TRUTH.table().set_index("frame", drop=False),
    "nullable table": TRUTH.table().convert_dtypes(),
    "records": TRUTH.table().to_records(index=False),
    "columns": TRUTH.table().to_dict("list"),
    "positions": TRUTH.wrapped,
    "positions and angles": (TRUTH.wrapped, TRUTH.angle),
    "x, y, phi": np.dstack([TRUTH.path, TRUTH.angle]),
    "flat x, y, z": np.dstack([TRUTH.path, 0 * TRUTH.angle]),
    "velocities": {"position": TRUTH.path, "velocity": np.dstack([np.cos(TRUTH.angle), np.sin(TRUTH.angle)])},
    "frames": FRAMES,
    "tracks": mpiswarm.Tracks(STEPS, STEPS / 2, TRUTH.wrapped, TRUTH.angle, TRUTH.image, tuple(BOX)),
}


@pytest.mark.parametrize("kind", DATA)
def test_data_in_memory_give_their_paths(kind):
    source = pickle.loads(pickle.dumps(open_input(DATA[kind], BOX)))
    assert (source.n, source.steady, source.periodic, source.run) == (6, True, True, None)
    assert_same(source, TRUTH)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.3, 1), st.booleans(), st.sampled_from([7, 1 << 15]))
def test_steps_are_those_of_a_loop_over_the_rows(seed, share, periodic, block):
    """Particles come and go, stand still and cross edges, and a frame is skipped."""
    truth = walk(12, 8, stride=0.2, seed=seed)
    truth.path[5, :2] = truth.path[4, :2]
    table = truth.table(wrapped=periodic).drop(columns="phi").query("frame != 8")
    table = pd.concat([table.query("id == 7"), table.query("id < 7").sample(frac=share, random_state=seed)])
    present = set(zip(table.frame, table.id, strict=True))
    expected = {}
    for frame, label in present:
        if (frame + 1, label) in present and (
            move := truth.path[frame + 1, label] - truth.path[frame, label]
        ).any():
            expected[frame, f"ant {label}"] = pytest.approx(move / np.hypot(*move))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(held, "_BLOCK_ROWS", block)
        source = open_input(
            table.assign(id="ant " + table.id.astype(str)), BOX if periodic else None, open=not periodic
        )
    found = {
        (frame.step, name): [np.cos(angle), np.sin(angle)]
        for frame in source.frames()
        for name, angle in zip(source.ids[frame.id], frame.angle, strict=True)
    }
    assert found == expected
    assert source.n == max(frame.n for frame in source.frames())
    assert f"{len(table) - len(expected)} of {len(table)} rows left out" in source.description
    everything, offsets = source.with_headless(), {}
    for index in np.random.default_rng(seed).permutation(len(everything)):
        frame = everything.read(index)
        for name, point in zip(source.ids[frame.id], unwrapped(frame), strict=True):
            offset = point - truth.path[frame.step, int(name[4:])]
            assert offset == pytest.approx(offsets.setdefault(name, offset), abs=1e-9)


def test_an_open_arena_is_the_rectangle_round_all_tracks():
    source = open_input(TRUTH.table(), open=True, l_s=3, s0=2)
    low, high = TRUTH.path.min(axis=(0, 1)), TRUTH.path.max(axis=(0, 1))
    frame = source.read(-1).select(np.array([4, 1]))
    assert source.box == pytest.approx(high - low) and frame.origin == pytest.approx(low)
    assert (frame.periodic, frame.l_s, frame.s0, frame.id.tolist()) == (False, 3, 2, [4, 1])
    assert not frame.image.any()
    assert_same(source, TRUTH)
    again = open_input(source.frames(5))
    assert (again.box, again.periodic, again.l_s, again.times[0]) == (source.box, False, 3, 5)


def test_crossings_beyond_memory_are_followed_in_any_order(monkeypatch):
    monkeypatch.setattr(crossings, "_HELD_BYTES", 32)
    source = open_input(TRUTH.wrapped, BOX).with_headless()
    for each in (source, pickle.loads(pickle.dumps(source))):
        for index in (19, 3, 12, 0):
            assert np.array_equal(each.read(index).image, TRUTH.image[index])


def test_long_moves_are_kept_if_unwrapped_and_named_if_not():
    truth = walk(stride=3.0)
    assert_same(open_input(truth.path, BOX), truth)
    with pytest.warns(ReadingWarning, match="crossings of its edges cannot be followed"):
        open_input(truth.wrapped, BOX)


def test_a_box_too_small_for_the_first_frame_is_named():
    with pytest.warns(ReadingWarning, match="box of only 2 x 2"):
        open_input(TRUTH.table(), 2)


@pytest.mark.parametrize(
    ("factor", "words", "flags"),
    [
        (180 / np.pi, "in degrees", {"degrees": True}),
        (-1, "clockwise", {"clockwise": True}),
        (-180 / np.pi, "in degrees and clockwise", {"degrees": True, "clockwise": True}),
    ],
)
def test_angles_that_disagree_with_the_motion_are_named(factor, words, flags):
    table = TRUTH.table().assign(phi=TRUTH.angle.ravel() * factor)
    with pytest.warns(ReadingWarning, match=f"unless it is {words}"):
        assert_same(open_input(table, open=True), TRUTH)
    assert_same(open_input(table, open=True, **flags), TRUTH)
    with pytest.warns(ReadingWarning, match="read as stated"):
        stated = open_input(table, open=True, degrees=False, clockwise=False)
    assert stated.read(0).angle == pytest.approx(TRUTH.angle[0] * factor)


@pytest.mark.parametrize(
    ("angle", "words"),
    [(TRUTH.angle - np.pi / 2, "points 90° from it"), (walk(seed=5).angle[::-1] * 7 % 6, "go backwards")],
)
def test_an_angle_that_is_no_heading_is_named(angle, words):
    with pytest.warns(ReadingWarning, match=words):
        open_input((TRUTH.path, angle), open=True)


def test_unwrapped_radians_are_not_taken_for_degrees():
    assert_same(open_input((TRUTH.path, TRUTH.angle + 20 * np.pi), open=True), TRUTH)


def test_one_species_keeps_its_ids_and_the_arena_of_all():
    table = TRUTH.table().assign(species=lambda t: np.where(t.id % 3, "prey", "hunter"))
    source = open_input(table, open=True, species="hunter")
    frame = source.read(2)
    assert (source.n, source.steady, source.species_names) == (2, True, ("hunter", "prey"))
    assert frame.id.tolist() == [0, 3] and unwrapped(frame) == pytest.approx(TRUTH.path[2, ::3])
    assert source.box == open_input(table, open=True).box
    with pytest.raises(InputError, match="did you mean hunter"):
        open_input(table, open=True, species="hunters")


def test_a_run_gives_its_frames_or_its_steps():
    model, system = mpiswarm.Model(s0=0.5, l_s=0.8), mpiswarm.System(n=30, box=4.0, seed=1)
    config = mpiswarm.override(
        mpiswarm.Config(model=model, system=system), {"run.t_end": 4.0, "output.frame_every": 1.0}
    )
    result = mpiswarm.simulate(config, "run.h5")
    with open_input(result) as source, open_input("run.h5", heading="step") as steps:
        first, second, step = source.read(0), source.read(1), pickle.loads(pickle.dumps(steps)).read(0)
        assert (len(source), len(steps), step.l_s, step.s0, steps.run) == (5, 4, 0.8, 0.5, None)
        assert source.read(0, slice(4, 9, 2)).id.tolist() == [4, 6, 8]
        assert np.array_equal(pickle.loads(pickle.dumps(source)).read(1).position, second.position)
    move = unwrapped(second) - unwrapped(first)
    assert step.angle == pytest.approx(np.arctan2(move[:, 1], move[:, 0]))
    with pytest.raises(InputError, match="leave out --open"):
        open_input("run.h5", open=True)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TRUTH.table(), {}, "--box L, or add --open"),
        (TRUTH.table(), {"box": 8, "open": True}, "use either"),
        (
            TRUTH.table(),
            {"open": True, "heading": "velocity"},
            "has no velocity; use --heading angle or step",
        ),
        (TRUTH.table(), {"open": True, "columns": {"x": "xx"}}, "no column 'xx'.*did you mean x"),
        (TRUTH.table(), {"open": True, "columns": {"speed": "x"}}, "cannot be 'speed'"),
        (TRUTH.table(), {"open": True, "species": "prey"}, "has no species"),
        (TRUTH.table().assign(z=lambda t: t.x), {"open": True}, "three-dimensional.*z=none"),
        (TRUTH.table().assign(x=np.nan), {"open": True}, "120 row.s. have no position"),
        (TRUTH.table().assign(id=lambda t: t.id // 2), {"open": True}, "particle 0 occurs twice at t = 0"),
        (TRUTH.table().drop(columns=["id", "phi"]), {"open": True}, "--columns id=NAME or phi=NAME"),
        (
            TRUTH.table().assign(track=lambda t: (t.id + t.frame) % 6),
            {"open": True},
            "could be id: id, track",
        ),
        (TRUTH.path[0], {"open": True}, "one frame has no steps"),
        ((TRUTH.path[0], 50 * TRUTH.angle[0]), {"open": True}, "looks like degrees.*--degrees"),
        ((TRUTH.path, TRUTH.angle[1:]), {"open": True}, r"angle must have shape \(20, 6\)"),
        ([TRUTH.path[0], TRUTH.path[1, 1:]], {"open": True}, "fill gaps with NaN"),
        (3.5, {"open": True}, "cannot analyse 'float'"),
    ],
)
def test_bad_data_are_refused_by_name(data, options, words):
    with pytest.raises(InputError, match=words):
        open_input(data, **options)
