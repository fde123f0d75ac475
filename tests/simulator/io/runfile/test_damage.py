"""Numbers that changed on the disk: they are named, the rest stays readable, and no run goes on from them."""

import json
import shutil
import sys
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launching import DATA, run_program
from mpiswarm.cli import main
from mpiswarm.errors import InputError
from mpiswarm.io.runfile import checksums, open_run
from mpiswarm.io.runfile.verifying import verify
from mpiswarm.io.runfile.writer import RunWriter
from simulator.io.runfile.synthetic import (
    ALONE,
    assert_complete,
    assert_particles,
    blocks_of,
    configure,
    flip,
    mixture,
    resume,
    start,
)

SWARM = "particles/swarm"


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """Frames at steps 0, 4, 8 and 10, and a restart point with the last."""
    return start(tmp_path_factory.mktemp("damage") / "run.h5", mixture(n=20), stop_at=10)


@pytest.fixture
def path(stopped, tmp_path):
    return shutil.copy(stopped, tmp_path / "run.h5")


def checked(capsys, *words):
    capsys.readouterr()
    status = main(["verify", *map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)["files"]


def test_a_checksum_is_the_documented_sum():
    def mixed(word):
        word = (word + 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        return word ^ word >> 31

    assert mixed(0) == 0xE220A8397B1DCDAF  # SplitMix64's published first output for seed 0.
    rows, sums = np.random.default_rng(0).random((7, 2)), np.zeros(1, np.uint64)
    checksums.add_rows(sums, "position", 0, rows)
    words, first = rows.reshape(-1).view("<u8").tolist(), zlib.crc32(b"position") << 32
    assert sums[0] == sum((w ^ w >> 32) * (mixed(first + i) | 1) for i, w in enumerate(words)) % 2**64


@settings(max_examples=25)
@given(cuts=st.lists(st.integers(0, 9000), max_size=5), real=st.sampled_from(["<f8", "<f4"]))
def test_checksums_do_not_depend_on_how_ranks_divide_the_rows(cuts, real):
    chance, edges = np.random.default_rng(1), [0, *sorted(cuts), 9000]
    fields = [
        chance.random((9000, 2)).astype(real),
        chance.random(9000).astype(real),
        np.ones((9000, 2), "<i4"),
    ]
    whole, parts = np.zeros(3, np.uint64), np.zeros((len(cuts) + 1, 3), np.uint64)
    checksums.add_state(whole, 0, fields)
    for sums, first, stop in zip(parts, edges, edges[1:], strict=False):
        checksums.add_state(sums, first, [field[first:stop] for field in fields])
    assert np.array_equal(parts.sum(axis=0), whole) and len(set(whole)) == 3


def test_every_flipped_bit_and_swapped_or_mirrored_pair_changes_a_checksum():
    row = np.random.default_rng(2).random(6)
    bits = np.packbits(np.eye(6 * 64, dtype=np.uint8), axis=1).view("<u8")
    rows = np.vstack([row, (row.view("<u8") ^ bits).view("<f8"), row[::-1], -row, 0 * row, np.nan * row])
    zeros = np.zeros(len(rows))
    assert len(set(checksums.of_samples(zeros, zeros, {"a": rows}))) == len(rows)


@pytest.mark.parametrize(
    ("name", "element"),
    [
        (f"{SWARM}/position/value", (1, 19, 1)),
        (f"{SWARM}/angle/value", (1, 0)),
        (f"{SWARM}/image/value", (1, 7, 0)),
        (f"{SWARM}/position/step", (1,)),
        (f"{SWARM}/position/time", (1,)),
        ("checksums/frames", (1, 0)),
        ("checksums/frames", (1, 1)),
    ],
)
def test_a_damaged_frame_is_named_and_the_others_stay_readable(path, name, element):
    flip(path, name, element, bit=20)
    with open_run(path) as run:
        assert run.steps.tolist() == [0, 4, 8, 10] and run.times.tolist() == [0, 1, 2, 2.5]
        for rows in (slice(None), slice(3, 4)):
            with pytest.raises(InputError, match=r"frame 1 \(step 4\) is damaged.*verify --accept"):
                run.read(1, rows)
        for index in (0, 2, 3):
            assert_particles(run[index], run.steps[index])
        assert len(run.observables.step) == len(run.tracked) == 6
    assert [finding[:7] for finding in verify(path).damage] == ["frame 1"]


def test_a_partial_read_checks_only_the_blocks_that_it_touches(tmp_path):
    path = start(tmp_path / "run.h5", configure(n=20_000, steps=0))
    flip(path, f"{SWARM}/angle/value", (0, 5000))
    with open_run(path) as run:
        for first, stop in ((0, 4096), (8192, 20_000)):
            assert_particles(run.read(0, slice(first, stop)), 0, first)
        assert run.read(0, slice(None, None, -9000)).n == 3
        with pytest.raises(InputError, match="particles 4096 to 8191"):
            run.read(0, slice(4090, 4097))


@pytest.mark.parametrize(
    ("name", "element", "use", "message"),
    [
        ("observables/spatial_order/value", (2,), "observables", "sample 2 of the observables"),
        ("observables/polar_order/time", (3,), "observables", "sample 3 of the observables"),
        ("observables/grid/value", (4, 1, 0), "observables", "sample 4 of the observables"),
        ("particles/tracked/image/value", (5, 2, 1), "tracked", "sample 5 of the tracked particles"),
        (f"{SWARM}/species", (11,), "tracked", "the list of species"),
        ("parameters/toml", (), "config", "the configuration"),
        (f"{SWARM}/box/edges", (1,), "config", "the configuration"),
    ],
)
def test_any_other_damaged_part_is_named(path, name, element, use, message):
    flip(path, name, element, bit=0)
    with pytest.raises(InputError, match=f"{message} is damaged.*--accept"), open_run(path) as run:
        getattr(run, use)
    assert [finding.startswith(message) for finding in verify(path).damage] == [True]


def test_a_changed_noise_key_or_species_stops_a_resume(path, stopped):
    with h5py.File(path, "r+") as file:
        file["parameters"].attrs.modify("noise_key", 7)
    with pytest.raises(InputError, match="the configuration is damaged"):
        resume(path)
    flip(shutil.copy(stopped, path), f"{SWARM}/species", (0,), bit=0)
    with pytest.raises(InputError, match="species is damaged"):
        resume(path)


def test_a_resume_falls_back_past_every_damaged_state_and_mends_the_file(path):
    flip(path, "restart/angle", (0, 3))
    flip(path, f"{SWARM}/position/value", (2, 0, 0))
    with pytest.warns(
        match=r"restart point \(step 10\) is damaged.*goes on from frame 1 \(step 4\) at t = 1"
    ):
        assert resume(path) == 4
    assert_complete(path, 12)
    assert not verify(path).damage


def test_a_float32_run_falls_back_to_the_older_restart_point_or_stops(tmp_path):
    path = start(tmp_path / "run.h5", configure(precision="float32"), stop_at=6)
    flip(path, "restart/image", (1, 0, 0))
    copy = shutil.copy(path, tmp_path / "copy.h5")
    with pytest.warns(match=r"goes on from the restart point \(step 0\)"):
        assert resume(path) == 0
    assert_complete(path, 12)
    flip(copy, "restart/image", (0, 0, 0))
    before = copy.read_bytes()
    with pytest.raises(InputError, match=r"restart point \(step 6\) is damaged"):
        resume(copy)
    assert copy.read_bytes() == before


def test_a_state_outside_the_box_is_not_resumed_even_if_accepted(tmp_path, capsys):
    path = start(tmp_path / "run.h5", configure())
    with h5py.File(path, "r+") as file:
        file[f"{SWARM}/position/value"][-1, 2, 0] = np.nan
    assert checked(capsys, path, "--accept")[0] == 1
    with pytest.warns(match="outside the box"):
        assert resume(path) == 8


@pytest.mark.parametrize("repacked", [False, True])
def test_edits_on_purpose_are_accepted(path, capsys, repacked):
    with h5py.File(path, "r+") as file:
        file[f"{SWARM}/angle/value"][2] = 0.5
        file["restart/angle"][0] = 0.25
        file[f"{SWARM}/species"][:2] = 1
        file["observables/quartic/value"][:] = 1
        file["particles/tracked/angle/value"][0] = 0
        del file["observables/early"]
        text = file["parameters/toml"][()].replace(b"s0 = 0.25", b"s0 = 0.125")
        del file["parameters/toml"]
        file["parameters/toml"] = text
    if repacked:
        with h5py.File(path) as old, h5py.File(path.with_name("new.h5"), "w", libver="latest") as new:
            new.attrs.update(old.attrs)
            for name in old:
                old.copy(name, new)
        path.with_name("new.h5").replace(path)
    assert checked(capsys, path)[0] == 1
    status, (report,) = checked(capsys, path, "--accept")
    assert (status, report["state"], report["damage"]) == (0, "whole", []) and report["accepted"]
    with open_run(path) as run:
        assert (run.config.model.s0, set(run[2].angle), set(run.observables["quartic"])) == (
            0.125,
            {0.5},
            {1},
        )
        assert run.tracked.species.tolist() == [1, 1, 1] and "early" not in run.observables
    assert list(path.parent.iterdir()) == [path]
    if not repacked:
        with RunWriter.reopen(path, ALONE) as writer:
            assert set(next(writer.read_state()).angle) == {0.25}


def test_frames_that_were_cut_off_are_noticed_and_can_be_accepted(tmp_path, capsys):
    path = start(tmp_path / "run.h5", configure())
    with h5py.File(path, "r+") as file:
        for name in ("position/value", "angle/value", "image/value", "position/step", "position/time"):
            file[SWARM][name].resize(2, axis=0)
    assert "4 rows for 2 steps" in checked(capsys, path)[1][0]["damage"][0]
    assert checked(capsys, path, "--accept")[0] == 0
    assert resume(path) == 4
    assert_complete(path, 12)


def test_verify_tells_whole_damaged_unchecked_and_foreign_files_apart(path, stopped, tmp_path, capsys):
    foreign, cut = tmp_path / "foreign.h5", tmp_path / "cut.h5"
    with h5py.File(foreign, "w") as file:
        file["x"] = 1
    cut.write_bytes(path.read_bytes()[:-100])
    flip(path, "restart/position", (0, 0, 0))
    status, files = checked(capsys, stopped, path, cut, DATA / "format_v1.h5", foreign, DATA / "sweep-v1")
    assert status == 1
    assert [f["state"] for f in files] == [
        "whole",
        "damaged",
        "damaged",
        "unchecked",
        "unreadable",
        "unchecked",
    ]
    assert (files[0]["frames"], files[0]["samples"]) == (4, 6) and "not a run file" in files[4]["error"]
    assert [checked(capsys, *words)[0] for words in ([stopped], [foreign], [foreign, "--accept"])] == [
        0,
        2,
        2,
    ]
    assert main(["verify", str(path)]) == 1
    assert "the restart point (step 10) is damaged" in capsys.readouterr().out


def test_a_live_run_is_verified_but_not_accepted(tmp_path, capsys):
    path = tmp_path / "run.h5"
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        writer.write_frame(0, blocks_of(0, 5))
        assert checked(capsys, path)[0] == 0
        flip(path, f"{SWARM}/angle/value", (0, 0))
        status, (report,) = checked(capsys, path, "--accept")
    assert status == 1 and "is being written" in report["error"]


def test_verify_starts_no_mpi_under_a_launcher(stopped):
    program = (
        "import sys; from mpiswarm.cli import main; print(main(sys.argv[1:]), 'mpi4py.MPI' in sys.modules)"
    )
    done = run_program(
        [sys.executable, "-c", program, "verify", stopped], env={"PMI_SIZE": "4", "PMI_RANK": "0"}
    )
    assert done.stdout.split()[-2:] == ["0", "False"], done.stderr


@pytest.mark.parametrize(
    "hostile",
    ["a = " + "[" * 5000, "[system]\nn = 20\nbox = 9.0\n[model]\ntorque = \"__import__('os').getpid()\""],
    ids=["nesting", "formula"],
)
def test_a_hostile_configuration_gets_a_clear_error(tmp_path, hostile):
    path = shutil.copy(DATA / "format_v1.h5", tmp_path / "run.h5")
    with h5py.File(path, "r+") as file:
        del file["parameters/toml"]
        file["parameters/toml"] = hostile
    with pytest.raises(InputError, match=r"configuration is not valid: .*(nested|model\.torque)"):
        open_run(path)
