"""Tables in the shapes that trackers write, and as people save them again."""

import bz2
import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analysis.io.walks import BOX, assert_same, walk
from commanding import analyse
from mpiswarm import InputError
from mpiswarm_analysis import open_input
from mpiswarm_analysis.cli import main
from mpiswarm_analysis.io import delimited

TRUTH = walk()
TABLE = TRUTH.table()
STEPS = TABLE.drop(columns="phi")
TEXT = TABLE.to_csv(index=False)


def trackmate(version):
    names = {"id": "TRACK_ID", "x": "POSITION_X", "y": "POSITION_Y", "frame": "FRAME"}
    spots = pd.concat([STEPS.astype({"id": object}), STEPS[:9].assign(id="None" if version == 6 else "")])
    spots = spots.rename(columns=names).assign(POSITION_Z=0, POSITION_T=lambda t: 60 * t.FRAME)
    spots.insert(0, "ID", range(len(spots)))
    spots.insert(0, "LABEL", "ID" + spots.ID.astype(str))
    header, rows = spots.sample(frac=1, random_state=0).to_csv(index=False).split("\n", 1)
    labels = "Label,Spot ID,Frame,Track ID,X,Y,Z,T\n" * 2 + ",,,,(µm),(µm),(µm),(sec)\n"
    return f"{header}\n{labels if version == 7 else ''}{rows}"


def wide(name, **clock):
    columns = {
        name.format(axis=a, i=i + 1): TRUTH.path[:, i, k] for i in range(6) for k, a in enumerate("xy")
    }
    return pd.DataFrame(clock | columns).to_csv(index=False)


TRACKERS = {
    "trackpy": STEPS.rename(columns={"id": "particle"})[["y", "x", "frame", "particle"]].to_csv(),
    "TrackMate 6": trackmate(6),
    "TrackMate 7": trackmate(7),
    "idtracker.ai": wide("{axis}{i}", seconds=(np.arange(20) / 28).round(3)),
    "idtracker.ai without time": wide("{axis}{i}"),
    "wide by name": wide("fish{i}.{axis}", t=np.arange(20) / 4),
    "Tracktor": STEPS.astype({"frame": float})
    .assign(id=[chr(65 + i) for i in STEPS.id])
    .rename(columns={"x": "pos_x", "y": "pos_y"})
    .to_csv(),
    "FastTrack": pd.DataFrame(
        {
            "xHead": 0,
            "yHead": 0,
            "tHead": 0,
            "xBody": TABLE.x,
            "yBody": TABLE.y,
            "tBody": 2 * np.pi - TABLE.phi,
        }
    )
    .assign(imageNumber=TABLE.frame, id=TABLE.id)
    .to_csv(sep="\t", index=False),
    "velocities": STEPS.assign(vx=np.cos(TABLE.phi), vy=np.sin(TABLE.phi)).to_csv(index=False),
    "degrees by name": STEPS.assign(**{"Heading (°)": np.degrees(TABLE.phi)}).to_csv(index=False),
    "R": '"frame" "id" "x" "y"\n' + STEPS.rename(index=str).to_csv(sep=" ", header=False, quoting=2),
}


@pytest.mark.parametrize("tracker", TRACKERS)
def test_each_trackers_table_needs_no_flag(tracker):
    Path("tracks.txt").write_text(TRACKERS[tracker], encoding="utf-8")
    assert_same(open_input("tracks.txt", open=True), TRUTH)


def test_rounded_times_are_evened_and_time_step_scales_frames():
    Path("a.csv").write_text(TRACKERS["idtracker.ai"])
    Path("b.csv").write_text(TEXT)
    assert np.diff(open_input("a.csv", open=True).times) == pytest.approx([0.679 / 19] * 18)
    early = np.append(np.arange(19) / 2, 9.4)
    assert np.array_equal(open_input(TABLE.assign(t=early[TABLE.frame]), open=True).times, early)
    assert open_input("b.csv", open=True, time_step=0.04).times == pytest.approx(0.04 * np.arange(20))


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_trex_has_one_file_for_each_animal(suffix, capsys):
    Path("data").mkdir()
    for label, rows in TABLE.groupby("id"):
        lost = pd.DataFrame({"frame": [20], "x": np.inf, "y": np.inf, "phi": np.inf})
        frame, x, y, phi = pd.concat([rows, lost])[["frame", "x", "y", "phi"]].to_numpy().T
        path = f"data/video_fish{2 * label}{suffix}"
        if suffix == ".npz":
            np.savez(path, frame=frame, id=[label], ANGLE=phi, **{"X#wcentroid": x, "Y#wcentroid": y})
        else:
            header = "frame,ANGLE,X#wcentroid (cm),X (cm),Y#wcentroid (cm),Y (cm),frame,time"
            np.savetxt(
                path,
                np.c_[frame, phi, x, x + 1, y, y + 1, frame, frame / 4],
                "%.17g",
                ",",
                header=header,
                comments="",
            )
    for given in ("data", f"data/*_fish*{suffix}"):
        source = open_input(given, open=True)
        assert_same(source, TRUTH)
        assert source.ids[-1] == "video_fish10" and "6 with no position" in source.description
    expected = np.abs(np.exp(1j * TRUTH.angle).mean(axis=1)).mean()
    assert analyse(capsys, "order", "data", "--open", "--json")["polar_order"] == pytest.approx(expected)


def decimal_commas(separator):
    return TEXT.replace(",", separator).replace(".", ",")


SAVED = {
    "BOM and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": TEXT.replace("\n", "\r").encode(),
    "UTF-16": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "Windows-1252": ("# Größe\n" + TEXT.replace("x,y", "x (µm),y (µm)")).encode("cp1252"),
    "semicolons": decimal_commas(";").encode(),
    "spaces and decimal commas": decimal_commas("  ").encode(),
    "padded": TEXT.replace(",", " , ").encode(),
    "quoted": TABLE.to_csv(index=False, quoting=1).encode(),
    "numpy's header": ("# frame id x y phi\n" + TEXT.split("\n", 1)[1]).encode(),
    "title and empty rows": ("Trial 3: x, y of ants\n\n" + TEXT.replace("\n5,0", "\n,,,,\n\n5,0")).encode(),
    "comments": TEXT.replace("\n5,0", "\n#5,9,1,1,1\nframe,id,x,y,phi\n5,0").encode(),
    "unnamed last column": TABLE.assign(**{"": 7}).to_csv(index=False).encode(),
    "line breaks in a note": TABLE.assign(note="seen\nwell")[["note", *TABLE]].to_csv(index=False).encode(),
    "trailing separators": TEXT.replace("\n", ",\n").encode(),
    "typographic minus": TEXT.replace(",-", ",−").encode(),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bzip2": bz2.compress(TEXT.encode()),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_saved_another_way_reads_the_same(form, large, monkeypatch):
    if large:
        monkeypatch.setattr(delimited, "_EXACT_BYTES", 0)
        monkeypatch.setattr(delimited, "_PIECE", 500)
    Path("tracks.csv").write_bytes(SAVED[form])
    assert_same(open_input("tracks.csv", BOX), TRUTH)


@pytest.mark.parametrize("start", [pd.Timestamp("2024-03-01 23:59:58"), pd.Timedelta(0)])
def test_dates_and_durations_are_seconds(start):
    table = TABLE.assign(frame=start + pd.to_timedelta(TABLE.frame / 4, "s")).rename(
        columns={"frame": "time"}
    )
    table.to_csv("tracks.csv", index=False)
    for given in (table, "tracks.csv"):
        assert open_input(given, open=True).times == pytest.approx(np.arange(20) / 4)


def test_labels_and_groups_do_not_split_one_frame():
    table = TABLE.rename(columns={"id": "label", "frame": "group"})
    table.assign(x=table.x % 8, y=table.y % 5).to_csv("frame.csv", index=False)
    assert open_input("frame.csv", BOX).n == open_input("frame.csv", open=True).n == 120


def test_ids_are_text():
    names = ["01", "1", "1.1", "1.10", "a, #b", "Zoë"]
    STEPS.assign(id=[names[i] for i in STEPS.id]).to_csv("tracks.csv", index=False)
    assert sorted(open_input("tracks.csv", open=True).ids) == sorted(names)


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize("clock", ["timestep", "Time (s)", "frame_id", "tick", "Zeitpunkt"])
def test_several_times_are_several_frames_whatever_their_name(clock, ids, capsys):
    """All head east, then all head west: Φ is 1 in both frames, and 0 only if they are merged."""
    table = pd.DataFrame([(t, i, 1 + i, 2 + t, np.pi * t) for t in (0, 1) for i in range(4)])
    table.columns = [clock, "id", "x", "y", "phi"]
    table.drop(columns=[] if ids else "id").to_csv("track.csv", index=False)
    assert analyse(capsys, "order", "track.csv", "--box", 8, "--json")["polar_order"] == pytest.approx(1)


def test_the_command_says_in_one_line_what_it_took(capsys):
    table = STEPS.set_axis(["picture", "who", "east", "north"], axis=1)
    table.assign(east=table.east.mask(table.index == 7)).to_csv("ants.csv", index=False)
    assert "picture, who, east, north" in analyse(capsys, "order", "ants.csv", "--open", status=2)
    columns = ["--columns", "x=east", "y=north", "id=who", "frame=picture"]
    assert main(["order", "--open", "--json", *columns, "ants.csv"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["n"] == 6
    assert err.splitlines()[0] == (
        "ants.csv (table): time = picture; id = who; position = east, north; heading = the step to the next "
        "frame; 8 of 120 rows left out (1 with no position, 7 with no heading); "
        "l_s = 1, unless --l-s gives it"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("frame,id,x,y\n", "no rows below its header"),
        ("0,1,2.5,3.5\n1,1,2.6,3.5\n", "no header"),
        ("frame,id,x,y\n0,1,2,3\n\n# note\n1,1,two,3\n", "line 5: x is 'two'"),
        ("frame,id,x,y\n0,1,2,3\n1,1,2,5,3,5\n", "line 3: 6 values.*decimal commas"),
        ("frame id x y w\n0 1 2 3 9\n1 1 3 9\n", "line 3: 4 values"),
        ("frame;id;x;y\n0;1;2,5;3\n1;1;1.234;3\n", "decimal mark"),
        ('time,id,x,y\n"1,200",1,2.5,3\n"1,260",1,2.6,3\n', "thousands separator"),
        ("frame,id,x,y,w\n0,1,2,3,9\n1,1,2,3,9\n2,1,2,3", "ends in the middle of a row"),
        ('frame,id,x,y\n0,1,2,3\n1,"1,2,3\n2,1,2,3\n', "quotation mark"),
        ("frame,id,x,y\n0,1,2,3\n1,1,2,4\n0,1,5,5\n", "line 4: particle 1 occurs twice"),
        ("frame,id,x (px),x (mm),y\n0,1,2,4,3\n1,1,3,6,3\n", r"x \(px\), x \(mm\); choose with --columns x="),
        ("x,y,phi\n# t = 0\n1,1,0\n2,2,0\n# t = 1\n1,1,3\n2,2,3\n", "several frames"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(text, words):
    Path("tracks.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        open_input("tracks.csv", open=True)
