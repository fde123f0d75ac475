"""Species, observables and tracks; which run a file holds; and the room that it needs."""

import pickle
import shutil
from collections import namedtuple

import h5py
import numpy as np
import pytest

from launching import DATA
from mpiswarm.config import override
from mpiswarm.errors import InputError, RunError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import contents, disk_bytes, open_run, root_file
from mpiswarm.io.runfile.verifying import verify
from mpiswarm.io.runfile.writer import RunWriter
from simulator.io.runfile.synthetic import (
    ALONE,
    assert_complete,
    assert_particles,
    blocks_of,
    configure,
    mixture,
    our_steps,
    plain_steps,
    resume,
    species_of,
    start,
)

SAMPLE = dict.fromkeys(ORDERS, 0.5)
Usage = namedtuple("Usage", "total used free")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def identity(path):
    with open_run(path) as run:
        return run.identity


def test_a_stored_file_of_format_2_opens_whole_and_resumes(path):
    shutil.copy(DATA / "format_v2.h5", path)
    assert plain_steps(path) == our_steps(path) == ([0, 4, 6], [0, 2, 4, 6])
    assert verify(path).checksums and not verify(path).damage
    assert resume(path) == 6
    assert_complete(path, 12)


def test_a_file_of_format_1_keeps_its_format_noise_and_identity_and_takes_new_series(path):
    before = identity(shutil.copy(DATA / "format_v1.h5", path))
    with RunWriter.reopen(path, ALONE) as writer:
        assert writer.noise_key == writer.config.system.seed == 1
    resume(path, configure(steps=14, observables={"quartic": "cos(4 * phi)"}))
    with open_run(path) as run, h5py.File(path) as file:
        assert (run.identity, file["parameters"].attrs["format_version"]) == (before, 1)
        assert np.array_equal(run.observables["quartic"], [np.nan] * 4 + [1, 1.25, 1.5, 1.75], equal_nan=True)
    assert identity(DATA / "sweep-v1/points/00000.h5") != before


def test_the_noise_key_and_identity_outlast_resumes_and_moves(path):
    with RunWriter.create(path, configure(), ALONE, overwrite=False, noise_key=2**63 - 1) as writer:
        writer.write_frame(0, blocks_of(0, 5))
    first = identity(path)
    resume(path, configure(steps=5))
    with RunWriter.reopen(moved := path.rename(path.with_name("moved.h5")), ALONE) as writer:
        assert writer.noise_key == 2**63 - 1
    assert identity(moved) == first != identity(start(path, configure(steps=5)))


def test_species_are_asked_for_and_read_in_pieces(path, monkeypatch):
    monkeypatch.setattr(root_file, "_SPECIES_ROWS", 4096)
    monkeypatch.setattr(contents, "_PIECE_BYTES", 200)
    asked, config = [], override(mixture(n=9000), {"output.track": 5000})
    with RunWriter.create(
        path, config, ALONE, overwrite=False, species=lambda *ids: asked.append(ids) or species_of(*ids)
    ) as writer:
        writer.write_frame(0, blocks_of(0, 9000))
    resume(path)
    assert asked == [(0, 4096), (4096, 8192), (8192, 9000)]
    with open_run(path) as run, h5py.File(path) as file:
        assert np.array_equal(run.read(1, slice(8999, 10, -7)).species, species_of(0, 9000)[8999:10:-7])
        assert np.array_equal(file["particles/tracked/species"], species_of(0, 5000))
        assert file["particles/swarm/species"].attrs["names"].tolist() == [b"prey", b"hunter"]
        assert_particles(run.tracked[-1], 12)
        assert run.observables["grid"][2:, 0, 0].tolist() == [4, 6, 8, 10, 12]


def test_every_series_is_an_h5md_element(path):
    with h5py.File(start(path, mixture())) as file:
        tracked = file["particles/tracked"]
        assert tracked["box"].attrs["dimension"] == 2 and tracked["position/value"].shape == (7, 3, 2)
        names = ("quartic", "prey/polar_order", "prey/late", "early", "grid")
        for element in (*(file["observables"][name] for name in names), tracked["angle"], tracked["image"]):
            assert sorted(element) == ["step", "time", "value"]
            assert element["step"][:].tolist() == list(range(0, 13, 2)) and len(element["value"]) == 7


def test_a_users_own_observable_survives_new_series(path):
    with h5py.File(start(path, mixture(), stop_at=2), "r+") as file:
        file["observables/mine"], file["observables/prey/mine"] = [1, 2], [3]
    with open_run(path) as earlier:
        resume(path)
        assert earlier.observables.step.tolist() == [0, 2]
    assert_complete(path, 12)
    with h5py.File(path) as file:
        assert [*file["observables/mine"], *file["observables/prey/mine"]] == [1, 2, 3]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ({"early": np.zeros(4)}, r"'early' has had the shape \(3,\), and now has \(4,\)"),
        ({"prey": 1.0}, "beside 'prey/polar_order'"),
        ({"none": np.zeros(0)}, "give a number or a full array"),
        ({"/top": 1.0}, "cannot be called"),
    ],
)
def test_a_sample_that_cannot_be_stored_is_refused_and_the_file_resumes(path, sample, message):
    start(path, mixture(), stop_at=2)
    with pytest.raises(InputError, match=message), RunWriter.reopen(path, ALONE) as writer:
        assert writer.observable_shapes["early"] == (3,)
        writer.reconfigure(writer.config)
        writer.add_sample(4, SAMPLE | sample)
        assert writer.commit_due
    resume(path)
    assert_complete(path, 12)


def test_a_series_that_a_resume_lacks_keeps_no_value_from_the_dropped_samples(path):
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        writer.write_frame(0, blocks_of(0, 5))
        for step in range(300):
            writer.add_sample(step, SAMPLE | {"mine": 7.0})
    resume(path, configure(steps=600))
    with open_run(path) as run:
        assert np.array_equal(run.observables["mine"], [7] + [np.nan] * 300, equal_nan=True)


def test_the_number_of_tracked_particles_cannot_change(path):
    before = start(path, mixture(), stop_at=2).read_bytes()
    with pytest.raises(InputError, match=r"output\.track = 3, which cannot change"):
        resume(path, override(mixture(), {"output.track": 2}))
    assert path.read_bytes() == before


def test_large_samples_ask_for_a_commit_and_are_copied(path):
    field = np.zeros(2**18)
    with RunWriter.create(path, configure(), ALONE, overwrite=False) as writer:
        writer.write_frame(0, blocks_of(0, 5))
        due = []
        for step in range(4):
            field[:] = step
            writer.add_sample(step, SAMPLE | {"field": field})
            due.append(writer.commit_due)
    assert due == [False, False, False, True]
    with open_run(path) as run:
        assert run.observables["field"][:, -1].tolist() == [0, 1, 2, 3]


def test_changing_a_returned_array_changes_no_later_read(path):
    with open_run(start(path, mixture())) as run:
        reads = [
            lambda: run.steps,
            lambda: run.times,
            lambda: run.observables.step,
            lambda: run.observables["grid"],
            lambda: run.tracked.position,
            lambda: run.tracked.species,
            lambda: run[1].species,
            lambda: run[1].angle,
        ]
        before = [read().copy() for read in reads]
        for read in reads:
            read()[:] = -1
        for read, expected in zip(reads, before, strict=True):
            assert np.array_equal(read(), expected, equal_nan=True)


def test_a_pickled_run_reads_the_same_frames_from_another_folder(path, monkeypatch):
    monkeypatch.chdir(start(path, mixture(), stop_at=4).parent)
    with open_run("run.h5") as run:
        pickled = pickle.dumps(run)
    resume(path)
    monkeypatch.chdir("/")
    with pickle.loads(pickled) as copy:
        assert (len(copy), copy.observables.step.tolist(), len(copy.tracked)) == (2, [0, 2, 4], 3)
        assert_particles(copy[-1], 4)


@pytest.mark.parametrize("in_place", [False, True])
def test_an_open_run_never_reads_the_run_that_replaced_it(path, in_place):
    other = start(path.with_name("other.h5"), configure())
    with open_run(start(path, configure())) as run:
        copy = pickle.loads(pickle.dumps(run))
        (shutil.copyfile if in_place else shutil.move)(other, path)
        for reader in (copy, run) if in_place else (copy,):
            with pytest.raises(InputError, match="replaced by another run"):
                reader[0]
        if not in_place:
            assert_particles(run[1], 4)


@pytest.mark.parametrize(
    "config",
    [
        configure(n=30_000, steps=40, precision="float32"),
        override(mixture(n=2000, steps=400), {"output.track": 2000}),
    ],
    ids=["frames", "tracks"],
)
def test_the_estimate_is_the_size_of_the_file(path, config):
    start(path, config, stop_at=1)
    resume(path, stop_at=2)
    resume(path)
    assert disk_bytes(config) == pytest.approx(path.stat().st_size, rel=0.03)


def test_a_run_that_cannot_fit_is_named_before_its_first_step(path, monkeypatch, recwarn):
    def leave(free):
        monkeypatch.setattr(shutil, "disk_usage", lambda folder: Usage(10**9, 0, free))

    config = configure(n=10_000, steps=40)  # 11 frames of 320 kB, one for each unit of time.
    leave(300_000)
    with pytest.raises(RunError, match=r"300 kB free.*next frame takes 320 kB"):
        start(path, config)
    assert not list(path.parent.iterdir())
    leave(2_660_000)
    with pytest.warns(match=r"will need 4\.26 MB.*2\.66 MB free.*stop near t = (5|4\.9).*frame_every"):
        start(path, config, stop_at=20)
    resume(path, stop_at=24)  # What is left of it fits.
    assert not recwarn.list
    with pytest.warns(match=r"will need 30\.8 MB more"):  # 94 frames and two restart points
        resume(path, configure(n=10_000, steps=400), stop_at=25)
