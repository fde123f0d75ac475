"""Exports of any input, read back by us and by gsd."""

from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest

from analysis.io.walks import BOX, assert_same, unwrapped, walk
from commanding import analyse
from mpiswarm_analysis import open_input

TRUTH = walk()
MIXTURE = TRUTH.table(wrapped=True).assign(species=lambda t: np.where(t.id < 2, "hunter", "prey"))


def test_gsd_keeps_species_scales_and_crossings_in_the_schema_that_gsd_3_opens(capsys):
    MIXTURE.to_csv("tracks.csv", index=False)
    analyse(capsys, "export", "tracks.csv", "--box", 8, 5, "--l-s", 0.7, "--time-step", 0.1, "-o", "out.gsd")
    with gsd.hoomd.open("out.gsd") as file:
        particles = file[-1].particles
        assert file.file.schema_version == (1, 4)
        assert (particles.types, particles.typeid.tolist()) == (["hunter", "prey"], [0, 0, 1, 1, 1, 1])
    with open_input("out.gsd") as source:
        assert (source.l_s, source.times[3], source.species_names) == (0.7, 3 * 0.1, ("hunter", "prey"))
        assert_same(source, TRUTH, shift=-BOX / 2, tolerance=1e-6)


def test_gsd_keeps_an_open_arena_and_particles_that_come_and_go(capsys):
    TRUTH.table().query("(frame + id) % 4 > 0").to_csv("tracks.csv", index=False)
    analyse(capsys, "export", "tracks.csv", "--open", "-o", "out.gsd")
    with open_input("tracks.csv", open=True) as before, open_input("out.gsd") as after:
        assert (after.periodic, after.box, len(after)) == (False, before.box, 20)
        for old, new in zip(before.frames(), after.frames(), strict=True):
            assert np.array_equal(old.id, new.id) and new.position == pytest.approx(old.position, abs=1e-5)
    with gsd.hoomd.open("out.gsd") as file:
        assert [frame.particles.N for frame in file[:4]] == [4, 5, 5, 4]


@pytest.mark.parametrize("box", [BOX, None])
def test_numbered_tables_read_back_as_the_tracks_they_were(capsys, box):
    MIXTURE.assign(x=TRUTH.path[..., 0].ravel(), y=TRUTH.path[..., 1].ravel()).to_csv(
        "tracks.csv", index=False
    )
    flags = ["--open"] if box is None else ["--box", *BOX]
    analyse(capsys, "export", "tracks.csv", *flags, "--every", 1, "-o", "out/frame.csv")
    assert_same(open_input("out", box, open=box is None), TRUTH)
    frame = open_input("out/frame_0000.csv", box, open=box is None, species="hunter").read(0)
    assert unwrapped(frame) == pytest.approx(TRUTH.path[0, :2])
    message = analyse(
        capsys, "export", "out/*.csv", *flags, "-o", "out/frame_0003.csv", "--overwrite", status=2
    )
    assert "is an input" in message


def test_names_stay_text_in_a_spreadsheet(capsys):
    MIXTURE.assign(species=MIXTURE.species.replace("prey", "=1+1, Danio")).to_csv("tracks.csv", index=False)
    analyse(capsys, "export", "tracks.csv", "--box", 8, 5, "-o", "last.csv")
    assert '"\'=1+1, Danio"' in Path("last.csv").read_text()
    assert open_input("last.csv", BOX, species="=1+1, Danio").n == 4
