"""The reader, the layout, and files that are not what they should be."""

import random
import shutil
import sys
import tomllib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launching import DATA, run_program
from mpiswarm.config import Curve, Model, from_dict
from mpiswarm.errors import InputError
from mpiswarm.io.runfile import contents, is_run_file, open_run
from simulator.io.runfile.synthetic import (
    BOX,
    assert_complete,
    configure,
    our_steps,
    plain_steps,
    resume,
    start,
    state,
    steps_until,
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return start(tmp_path_factory.mktemp("reading") / "run.h5", configure(n=20))


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copy(finished, tmp_path / "copy.h5")


def test_a_run_is_a_sequence_of_frames(finished):
    with open_run(str(finished)) as run:
        assert (run.path, run.config, run.n, run.box, len(run)) == (finished, configure(n=20), 20, BOX, 4)
        assert run.times.tolist() == [0, 1, 2, 3]
        assert (run[-1].step, run[np.int64(1)].step, run[-4].box) == (12, 4, BOX)
        assert run.software["h5py"] == h5py.__version__
        for index in (4, -5):
            with pytest.raises(IndexError, match="frames 0 to 3"):
                run[index]
    with pytest.raises(ValueError, match="closed"):
        run[0]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(rows=st.slices(20))
def test_rows_are_chosen_as_numpy_would(finished, rows):
    with pytest.MonkeyPatch.context() as patch, open_run(finished) as run:
        patch.setattr(contents, "_PIECE_ROWS", 7)
        found, whole = run.read(2, rows), state(8, 0, 20)
    for name in ("position", "angle", "image"):
        assert np.array_equal(getattr(found, name), getattr(whole, name)[rows])


def test_reading_loads_no_mpi_and_needs_no_closing(finished):
    program = (
        "import sys; from mpiswarm.io.runfile import open_run\n"
        "run = open_run(sys.argv[1]); print(run[-1].step, 'mpi4py.MPI' in sys.modules)"
    )
    result = run_program([sys.executable, "-c", program, finished])
    assert (result.returncode, result.stdout.split()) == (0, ["12", "False"]), result.stderr


def test_the_file_follows_h5md(finished):
    with h5py.File(finished) as file:
        assert file["h5md"].attrs["version"].tolist() == [1, 1]
        swarm, box = file["particles/swarm"], file["particles/swarm/box"]
        for name, key in (("author", "name"), ("creator", "name"), ("creator", "version")):
            assert isinstance(file["h5md"][name].attrs[key], np.bytes_)
        assert box.attrs["dimension"].shape == () and box.attrs["dimension"] == 2
        assert box.attrs["boundary"].dtype.kind == "S"
        assert box.attrs["boundary"].tolist() == [b"periodic", b"periodic"]
        assert box["edges"][:].tolist() == list(BOX)
        shapes = {name: swarm[name]["value"].shape for name in swarm if name != "box"}
        assert shapes == {"position": (4, 20, 2), "angle": (4, 20), "image": (4, 20, 2)}
        assert swarm["position/value"].dtype == np.float64 and swarm["image/value"].dtype.kind == "i"
        assert swarm["image/step"] == swarm["position/step"] and swarm["image/time"] == swarm["position/time"]
        assert sorted(file["observables"]) == ["nematic_order", "polar_order", "spatial_order"]
        for element in (*(swarm[name] for name in shapes), *file["observables"].values()):
            assert element["step"].dtype.kind == "i"
            assert element["step"].shape == element["time"].shape == element["value"].shape[:1]
            assert np.all(np.diff(element["step"]) > 0)


def test_parameters_hold_the_whole_configuration(tmp_path):
    r = tuple(np.linspace(0, 1, 9000))
    config = configure(hints={"striping_factor": 4, "a/b": "c", ".": "d"})
    config = replace(
        config,
        model=Model(mu_a=Curve((0.2, 1.0), (-1.0, 0.5)), mu_m=Curve(r, r), normalize=True),
        system=replace(config.system, initial='/größe/"x"\n\udcff.csv', seed=2**63 - 1),
    )
    path = start(tmp_path / "run.h5", config)
    with open_run(path) as run, h5py.File(path) as file:
        assert run.config == config
        stored = file["parameters"]
        assert from_dict(tomllib.loads(stored["toml"][()].decode(errors="surrogateescape"))) == config
        assert stored.attrs["format_version"] == 2
        assert stored["model/mu_a"].attrs["value"].tolist() == [-1.0, 0.5]
        assert (stored["model"].attrs["s0"], stored["model"].attrs["normalize"]) == (0.25, 1)
        assert stored["system"].attrs["seed"] == 2**63 - 1
        assert stored["output/hints"].attrs["striping_factor"] == b"4"


def test_a_stored_file_of_format_1_opens_whole_and_resumes(tmp_path):
    path = shutil.copy(DATA / "format_v1.h5", tmp_path / "run.h5")
    assert plain_steps(path) == our_steps(path) == ([0, 4, 6], [0, 2, 4, 6])
    with open_run(path) as run:
        assert (run.config, run.finished) == (configure(), False)
    assert resume(path) == 6
    assert_complete(path, 12)


def test_a_resume_adds_its_software_versions(copy):
    with h5py.File(copy, "r+") as file:
        file["parameters/software"].attrs["h5py"] = np.bytes_("0.1")
    for steps in (13, 14):
        resume(copy, configure(n=20, steps=steps))
    with open_run(copy) as run:
        assert run.software["h5py"] == f"0.1, {h5py.__version__}"


def test_a_repacked_file_is_read_but_not_extended(finished, tmp_path):
    path = tmp_path / "packed.h5"
    with h5py.File(finished) as old, h5py.File(path, "w") as new:
        new.attrs.update(old.attrs)
        for name in old:
            old.copy(name, new)
        name = "particles/swarm/position/value"
        del new[name]
        new.create_dataset(name, data=old[name][:], compression="gzip")
    assert_complete(path, 12)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"repacked.*system\.initial"):
        resume(path)
    assert path.read_bytes() == before


def edit(change):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return spoil


SPOILED = {
    "No such file": lambda path: path.unlink(),
    "is a folder": lambda path: (path.unlink(), path.mkdir()),
    "is empty": lambda path: path.write_bytes(b""),
    "not an HDF5 file": lambda path: path.write_text("x,y,phi\n1,2,3\n"),
    "not a run file": lambda path: h5py.File(path, "w").close(),
    "end is cut off": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "is damaged": lambda path: path.write_bytes(path.read_bytes()[:8] + bytes(5000)),
    "version 3.*upgrade": edit(lambda file: file["parameters"].attrs.modify("format_version", 3)),
    "damaged.*angle": edit(lambda file: file.pop("particles/swarm/angle")),
    "out of order": edit(
        lambda file: [
            file[f"particles/swarm/position/{k}"].__setitem__(2, v) for k, v in (("step", 1), ("time", 0.25))
        ]
    ),
}


@pytest.mark.parametrize("message", SPOILED)
def test_an_unusable_file_is_refused_with_its_cause(copy, message):
    SPOILED[message](copy)
    before = copy.read_bytes() if copy.is_file() else None
    for use in (open_run, resume):
        with pytest.raises(InputError, match=message):
            use(copy)
    assert (copy.read_bytes() if copy.is_file() else None) == before
    assert set(copy.parent.iterdir()) <= {copy}


@pytest.mark.parametrize(
    "fill",
    [
        lambda file: file.create_dataset("h5md", data=1),
        lambda file: file.update(h5md=h5py.SoftLink("/nowhere")),
        lambda file: file.update(h5md=h5py.ExternalLink("missing.h5", "/")),
        lambda file: file.create_group("h5md/creator").attrs.update(name="LAMMPS"),
        lambda file: file.create_group("h5md/creator").attrs.update(name=[1, 2]),
        lambda file: file.create_group("h5md/creator").attrs.update(name="mpiswarm"),
    ],
)
def test_a_foreign_file_is_not_called_damaged(tmp_path, fill):
    with h5py.File(tmp_path / "other.h5", "w", libver="latest") as file:
        fill(file)
    with pytest.raises(InputError, match="is an HDF5 file, but not a run file"):
        open_run(tmp_path / "other.h5")


def test_garbled_lengths_and_types_are_refused_before_hdf5_acts_on_them(copy):
    whole = copy.read_bytes()
    # A little-endian IEEE double, as HDF5 describes it: bit offset, precision, exponent and mantissa.
    double = bytes((0, 0, 64, 0, 52, 11, 0, 52))
    copy.write_bytes(whole.replace(double, bytes((0, 4)) + double[2:], 1))
    with pytest.raises(InputError, match="damaged"):
        open_run(copy)
    # The same bits, declared to be integers.
    copy.write_bytes(
        whole.replace(bytes((0x11, 0x20, 63, 0, 8, 0, 0, 0)), bytes((0x10, 0, 0, 0, 8, 0, 0, 0)), 1)
    )
    with pytest.raises(InputError, match="wrong type of number"):
        open_run(copy)
    copy.write_bytes(whole)
    edit(lambda file: file["observables/spatial_order/value"].resize((1000,)))(copy)
    with pytest.raises(InputError, match=r"damaged.*lengths"):
        resume(copy)


def test_overwritten_stretches_give_neither_a_traceback_nor_a_wrong_number(finished, copy):
    whole, chance, refused = finished.read_bytes(), random.Random(3), 0
    for at in range(0, len(whole) - 512, 2048):
        copy.write_bytes(whole[:at] + chance.randbytes(512) + whole[at + 512 :])
        try:
            assert our_steps(copy) == steps_until(12)
        except InputError:
            refused += 1
    assert refused > 10


def test_run_files_are_told_from_tables_by_content(copy, tmp_path):
    (tmp_path / "table.h5").write_text("x,y,phi\n")
    assert is_run_file(copy.rename(tmp_path / "run.csv"))
    assert not any(is_run_file(tmp_path / name) for name in ("table.h5", "missing.h5", "."))
