"""LAMMPS dumps, GSD and H5MD."""

import gzip
import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from analysis.io.walks import BOX, assert_same, dump_text, flat, unwrapped, walk, write_gsd, write_h5md
from mpiswarm import InputError
from mpiswarm_analysis import open_input
from mpiswarm_analysis.io.source import ReadingWarning

TRUTH = walk()
DUMP, LOW = dump_text(TRUTH), (-3.0, 1.0)
HEADS = np.dstack([np.cos(TRUTH.angle), np.sin(TRUTH.angle)])


def check(path, heading, truth=TRUTH, options=None, **keywords):
    with open_input(path, **options or {}) as source, pickle.loads(pickle.dumps(source)) as copy:
        assert source.heading == heading
        assert_same(copy, truth, **keywords)
        return source


@pytest.mark.parametrize(
    ("columns", "heading"),
    [
        ("id type x y z vx vy mux muy", "angle"),
        ("id type xs ys z", "step"),
        ("yu xu id vx vy", "velocity"),
        ("id xsu ysu d_theta", "angle"),
        ("id xs ys ix iy quatw quati quatj quatk", "angle"),
    ],
)
def test_a_dump_gives_its_paths(columns, heading):
    truth = walk(stride=3.0) if "u " in columns or "ix" in columns else TRUTH
    Path("a.dump").write_text(dump_text(truth, columns, time=True))
    source = check("a.dump", heading, truth, shift=LOW)
    assert (source.box, source.times[2], source.ids[1]) == ((8, 5), 1.0, "13")


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(DUMP.encode()),
        DUMP.replace("\n", "\r\n").encode("utf-8-sig"),
        DUMP.replace("\n", "\r").replace(" ", "\t").encode("utf-16"),
        DUMP.rstrip().encode(),
        DUMP.replace("pp pp pp", "xy xz yz pp pp pp").replace(" 5.0\n", " 5.0 0\n").encode(),
    ],
    ids=["gzip", "windows", "utf-16", "no last line break", "triclinic without tilt"],
)
def test_a_dump_saved_another_way_reads_the_same(data):
    Path("a.lammpstrj").write_bytes(data)
    check("a.lammpstrj", "angle", shift=LOW)


def test_a_dump_may_be_one_file_a_step_or_repeat_a_step():
    snapshots = [f"ITEM: TIMESTEP{part}" for part in DUMP.split("ITEM: TIMESTEP")[1:]]
    for i, snapshot in enumerate(snapshots):
        Path(f"step.{100 * i}").write_text(snapshot)
    Path("continued").write_text("".join(snapshots[:8] + snapshots[7:]))
    check("step.*", "angle", shift=LOW)
    assert "6 with a repeated step" in check("continued", "angle", shift=LOW).description


@pytest.mark.parametrize("cut", [30, 400, len(DUMP.rpartition("ITEM: NUMBER")[2])])
def test_a_dump_that_is_still_written_loses_only_its_last_snapshot(cut):
    Path("a.dump").write_text(DUMP[:-cut])
    with pytest.warns(ReadingWarning, match="cut off"), open_input("a.dump") as source:
        assert len(source) == 19


def test_walls_make_a_dump_open_and_types_are_species():
    Path("a.dump").write_text(dump_text(TRUTH, "id type xu yu mux muy", flags="ff ss pp"))
    assert not check("a.dump", "angle", shift=LOW).periodic
    with open_input("a.dump", species="2") as source:
        assert unwrapped(source.read(3)) == pytest.approx(TRUTH.path[3, 1::2] + LOW)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DUMP.replace("pp pp pp", "pp ff pp"), "periodic along x alone.*--open.*--box 8 5"),
        (DUMP.replace("-3.0 5.0", "-3.0 5.5", 1), "changes in time"),
        (DUMP.replace("pp pp pp", "xy xz yz pp pp pp").replace(" 5.0\n", " 5.0 1\n"), "is tilted"),
        (DUMP.replace(" 0.0 ", " 0.4 ", 1), "three-dimensional"),
        (DUMP.replace("\n13 ", "\n10 ", 1), "id 10 occurs twice"),
        (DUMP.replace("ATOMS\n6", "ATOMS\n7", 1), "is 7, but 6 rows follow"),
        (DUMP.replace(" 0.0 ", " ", 1), "step 0: row 1 has 6 values for 7 columns"),
        (DUMP.replace("TIMESTEP\n100", "TIMESTEP\nsoon"), "TIMESTEP is missing or unreadable"),
        (DUMP.replace(" x y ", " fx fy "), "--columns x=NAME y=NAME"),
    ],
    ids=range(9),
)
def test_a_dump_that_cannot_be_used_says_why(text, words):
    Path("a.dump").write_text(text)
    with pytest.raises(InputError, match=words):
        open_input("a.dump")


@pytest.mark.parametrize(
    ("fields", "heading"),
    [(("orientation", "velocity", "image"), "angle"), (("velocity",), "velocity"), ((), "step")],
)
def test_gsd_gives_its_paths(fields, heading):
    truth = walk(stride=3.0) if "image" in fields else TRUTH
    source = check(write_gsd("a.gsd", truth, fields), heading, truth, shift=-BOX / 2, tolerance=1e-6)
    assert (source.species_names, source.times[1]) == (("prey", "hunter"), 100)


def test_gsd_that_cannot_be_used_says_why():
    with pytest.raises(InputError, match="is tilted"):
        open_input(write_gsd("tilted.gsd", TRUTH, tilt=0.3))
    with pytest.raises(InputError, match="records its own box, 8 x 5"):
        open_input(write_gsd("a.gsd", TRUTH), 9)
    Path("cut.gsd").write_bytes(Path("a.gsd").read_bytes()[:3000])
    with pytest.raises(InputError, match="GSD file that cannot be read"):
        open_input("cut.gsd")


@pytest.mark.parametrize(
    ("elements", "edges", "heading"),
    [
        ({"position": TRUTH.wrapped, "angle": TRUTH.angle}, BOX, "angle"),
        ({"position": TRUTH.path}, BOX, "step"),
        (
            {"position": flat(TRUTH.wrapped), "image": flat(TRUTH.image), "velocity": flat(HEADS)},
            np.diag([8, 5, 1]),
            "velocity",
        ),
        (
            {"position": flat(TRUTH.path), "orientation": flat(HEADS), "velocity": -flat(HEADS)},
            [8, 5, 0],
            "angle",
        ),
    ],
)
def test_h5md_gives_its_paths(elements, edges, heading):
    source = check(write_h5md("a.h5", elements, edges=edges), heading)
    assert (source.box, source.times[2], source.run) == ((8, 5), 1.0, None)


def test_h5md_follows_ids_and_skips_their_placeholders():
    order = np.random.default_rng(0).permuted(np.tile(np.arange(7), (20, 1)), axis=1)
    position = np.take_along_axis(
        np.concatenate([TRUTH.wrapped, np.ones((20, 1, 2))], axis=1), order[..., None], 1
    )
    check(write_h5md("a.h5", {"position": position, "id": order}, fill=6), "step")


def test_h5md_may_count_steps_by_an_increment_and_sample_elements_less_often():
    velocity = (np.arange(0, 200, 50), HEADS[::5])
    with h5py.File(
        write_h5md("a.h5", {"position": TRUTH.path, "velocity": velocity}, boundary="none"), "a"
    ) as file:
        group = file["particles/fish"]
        del group["position/step"], group["position/time"]
        group["position/step"], group["position/time"] = 10, 0.5
        group["position/time"].attrs["offset"] = 100.0
        group.create_dataset("species", data=[7, 7, 7, 2, 2, 2], dtype=h5py.enum_dtype({"cod": 2, "eel": 7}))
    with open_input("a.h5", species="cod") as source:
        assert (source.times.tolist(), source.periodic) == ([100, 102.5, 105, 107.5], False)
        assert np.cos(source.read(1).angle) == pytest.approx(HEADS[5, 3:, 0])


def test_several_groups_of_h5md_need_a_choice():
    write_h5md("a.h5", {"position": TRUTH.path})
    write_h5md("a.h5", {"position": TRUTH.path[:, :2]}, group="sharks")
    with pytest.raises(InputError, match="fish, sharks; choose one with --group"):
        open_input("a.h5")
    check("a.h5", "step", options={"group": "fish"})


def test_a_foreign_hdf5_file_is_not_called_damaged():
    with h5py.File("a.h5", "w") as file:
        file["images"] = np.zeros(3)
    with pytest.raises(InputError, match=r"not a run file.*it holds images") as caught:
        open_input("a.h5")
    assert "damaged" not in str(caught.value)
    with h5py.File("a.h5", "a") as file:
        file["trajectories"], file.attrs["frames_per_second"] = TRUTH.path, 25
    assert check("a.h5", "step", options={"open": True}).times[1] == 0.04


@pytest.mark.parametrize("name", ["a.gsd", "a.h5", pytest.param("a.dump.gz", marks=pytest.mark.slow)])
def test_memory_does_not_grow_with_the_frames(name):
    peaks = []
    for frames in (8, 40):
        truth, path = walk(frames, 10_000, stride=0.01), f"{frames}{name}"
        if name == "a.gsd":
            write_gsd(path, truth, ())
        elif name == "a.h5":
            write_h5md(path, {"position": truth.wrapped})
        else:
            Path(path).write_bytes(gzip.compress(dump_text(truth, "id x y").encode(), 1))
        tracemalloc.start()
        with open_input(path) as source:
            assert sum(frame.n for frame in source.frames()) == 10_000 * (frames - 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
