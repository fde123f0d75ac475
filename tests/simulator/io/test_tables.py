import csv
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launching import run_program
from mpiswarm.config import load_config
from mpiswarm.errors import InputError
from mpiswarm.io.tables import SeveralFrames, read_table

ROWS = "1.5,2.25,0.5\n6.0,0.125,-3.0\n"
CLEAN = "x,y,phi\n" + ROWS
SAME = {
    "semicolons with decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs with decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces with decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned with spaces": "  x     y      phi\n  1.5   2.25   0.5\n  6.0   0.125 -3.0",
    "comma and space": CLEAN.replace(",", ", "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "case and order": "PHI,Y,x\n0.5,2.25,1.5\n-3,0.125,6\n",
    "title": "Run 3: x, y, phi at t = 5\n\nsep=,\n" + CLEAN,
    "title that is a header": "positions x y phi\n" + CLEAN,
    "numpy": "# x y phi\n1.5e+00 2.25e+00 5e-01\n6e0 1.25e-01 -3e0\n",
    "numpy with another delimiter": "# x y phi\n" + ROWS,
    "empty rows": "\nx,y,phi\n\n1.5,2.25,0.5\n,,\n  \n# remark\n6,0.125,-3\n\n",
    "pandas index": ",x,y,phi\n0,1.5,2.25,0.5\n1,6,0.125,-3\n",
    "text column": 'name,x,y,phi\n"a, b",1.5,2.25,0.5\nc,6,0.125,-3\n',
    "quoted decimal commas": '"x","y","phi"\n"1,5","2,25","0,5"\n"6","0,125","-3"\n',
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "units": "x (m) y [m] φ (rad)\n1.5 2.25 0.5\n6 0.125 −3\n",
    "a row of units": "x\ty\tphi\nµm\t\trad\n" + ROWS.replace(",", "\t"),
    "fortran": "x y phi\n1.5D0 2.25D+00 .5\n6. 0.125 -3 # last\n",
    "one time": "t,x,y,angle\n5,1.5,2.25,0.5\n5,6,0.125,-3\n",
    "outside the box": "x,y,phi\n-5.5,12.25,0.5\n-1,10.125,-3\n",
    "line breaks in a cell": 'x,y,phi,note\n1.5,2.25,0.5,"a ""b""\n\n1,2,3,c\n# d"\n6,0.125,-3,e\n',
    "line breaks in two cells": 'a;x;y;b;phi\r\n"1\n2";1,5;2,25;"3\n4";0,5\r\n;6;0,125;;-3\r\n',
    "a line break in the header": '"x\n(m)","y\n(m)",phi\n' + ROWS,
    "a line break between spaces": 'note x y phi\n"a\nb" 1.5 2.25 0.5\nc 6 0.125 -3\n',
    "stray quotes": 'x,y,phi,note\n1.5,2.25,0.5,he said "a\n6,0.125,-3,a disc of 5"\n',
    "a caption": "# t = 5\n" + CLEAN + "# t = 6 comes next\n",
    "times that are no instants": "lifetime,step_length,x,y,phi\n1,1,1.5,2.25,0.5\n2,2,6,0.125,-3\n",
    "one time in two spellings": "t,x,y,phi,a\n5,1.5,2.25,0.5,b\n5.0,6,0.125,-3,\n",
    "ids that count within a type": "type,id,x,y,phi\n0,0,1.5,2.25,0.5\n1,0,6,0.125,-3\n",
    "rows without an id": "track_id,x,y,phi\n-1,1.5,2.25,0.5\n-1,6,0.125,-3\n",
}
BROKEN = {
    "x,y\n1,2\n": "line 1: the column phi is missing",
    ROWS: "no header",
    "": "is empty",
    "x,y,phi\n\n": "no rows",
    "x,y,phi,X\n1,2,3,4\n": "2 columns could be x",
    CLEAN + "\n1,nan,2\n": "line 5: y is 'nan'",
    CLEAN + "1,2,1e999\n": "line 4: phi is '1e999'",
    CLEAN + "1,,2\n": "line 4: y is missing",
    CLEAN + "1,2\n": "line 4: phi is missing",
    CLEAN + "#DIV/0!,1,2\n": "line 4: x is '#DIV/0!'",
    CLEAN + "1,5,2,5,0,5\n": "line 4: 6 values.*semicolons",
    CLEAN + "\n1,2,270\n": "line 5: phi = 270 looks like degrees",
    CLEAN + "1e300,2,1\n": "line 4: .* boxes away",
    CLEAN + CLEAN: "line 4: 'x,y,phi' begins .* several frames",
    'a,x,y,phi\n"b\nc",1,2,3\nd,1,2,e\n': "line 4: phi is 'e'",
    "x,y,phi,species\n1,2,3,a\n1,2,3,\n": "line 3: species is missing",
    "x,y,phi,species\n1,2,3,1\n1,2,3,0.5\n": "line 3: species is 0.5",
    "x,y,phi,species\n1,2,3,prey\n1,2,3,Prey\n": "line 3: species Prey differs from prey only in",
    "x,y,phi,species\n1,2,3,-1\n": "line 2: species is -1",
    "x,y,phi,species\n1,2,3,a\n1,2,3,b/c\n": "line 3: species: 'b/c' cannot be a name",
    "x,y,phi,species\n1,2,3,Räuber\n": "line 2: .* save the file as UTF-8",
    "x,y,phi,species\n" + "".join(f"1,2,3,s{i}\n" for i in range(65)): "line 34: .* more than 32 species",
    "x,y,phi\n-,-,-\n" + ROWS: "line 2: x is '-'",
    "x,y,phi_rad\nm,m,deg\n" + ROWS: "line 2: x is 'm'",
    "id x y phi\n1 2 3 1\n2 3 1\n": "line 3: 3 values",
    "x;y;phi\n1,5;2;1\n1.234;2;1\n": "line 3: 1.234 has another decimal mark",
    "time,x,y,phi\n0,1,2,3\n1,1,2,3\n": "line 3: .* several frames",
    "id,x,y,phi\n0,1,2,3\nTotal,1,2,3\n": "line 3: 'Total' is not a particle",
    "\x89HDF\r\n": "HDF5",
    "x,y,phi\n\0\0\0": "binary",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "file"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def assert_clean(frame):
    assert frame.position.tolist() == [[1.5, 2.25], [6.0, 0.125]]
    assert frame.angle.tolist() == [0.5, -3.0]


@pytest.mark.parametrize("name", SAME)
def test_a_table_as_people_save_it_reads_like_a_clean_one(saved, name):
    assert_clean(read_table(saved(SAME[name]), (7, 5)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_tables_and_configurations_read_alike_in_any_encoding(saved, encoding):
    assert_clean(read_table(saved("Großmann\r\n" + CLEAN, encoding), (7, 5)))
    config = load_config(saved("[system] # Großmann\r\nn = 12\r\nbox = 9.5\r\n", encoding))
    assert (config.system.n, config.system.box) == (12, (9.5, 9.5))


def test_a_file_name_in_an_unknown_code_page_is_refused(saved):
    with pytest.raises(InputError, match="line 3 is not UTF-8"):
        load_config(saved('[system]\nbox = 9\ninitial = "#größe.csv"\n', "cp1252"))


def test_no_break_spaces_count_as_spaces_outside_quotes(saved):
    config = load_config(saved('[system]\nbox\u00a0=\u00a09\ninitial = "a\u00a0b.csv"\n'))
    assert config.system.initial.endswith("a\u00a0b.csv")


@pytest.mark.parametrize(("text", "message"), BROKEN.items(), ids=list(BROKEN.values()))
def test_a_broken_table_is_refused_with_its_cause_and_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text, "latin-1"), 7)


def test_the_header_can_settle_the_unit_of_angles(saved):
    assert read_table(saved("x,y,phi_deg\n1,1,90\n"), 7).angle[0] == pytest.approx(np.pi / 2)
    assert read_table(saved("x,y,Phi (°)\n1,1,9\n"), 7).angle[0] == pytest.approx(np.pi / 20)
    assert read_table(saved("x;y;phi\n[m];[m];[deg]\n1;1;9\n"), 7).angle[0] == pytest.approx(np.pi / 20)
    assert read_table(saved("x,y,phi_rad\n1,1,90\n"), 7).angle[0] == 90


@pytest.mark.filterwarnings("ignore:.*more than the box")
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3), st.floats(-7, 7)), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
)
def test_every_digit_is_read_and_the_images_undo_the_wrapping(saved, rows, dialect):
    delimiter, mark = dialect
    lines = [delimiter.join(map(str, row)).replace(".", mark) for row in [("x", "y", "phi"), *rows]]
    frame, values = read_table(saved("\n".join(lines)), (7, 5.5)), np.array(rows)
    assert frame.angle.tolist() == values[:, 2].tolist()
    assert ((frame.position >= 0) & (frame.position < frame.box)).all()
    np.testing.assert_allclose(frame.position + frame.image * frame.box, values[:, :2], rtol=0, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*more than the box")
@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.text("xyphi#,;\t \"'.-e0123\n", max_size=30))
def test_any_text_gives_particles_or_a_message(saved, text):
    try:
        frame = read_table(saved("x,y,phi\n" + text), 7)
    except InputError as error:
        assert "line" in str(error)
    else:
        assert np.isfinite(frame.position).all() and frame.n >= 1


@pytest.mark.parametrize(
    ("cells", "numbers", "names"),
    [
        (["prey", " hunter", "prey "], [0, 1, 0], ("prey", "hunter")),
        (['"big fish"', "Räuber", "1"], [0, 1, 2], ("big fish", "Räuber", "1")),
        (["7", "b", "7"], [0, 1, 0], ("7", "b")),
        (["2", "0", "2.0e0"], [2, 0, 2], ("0", "1", "2")),
    ],
)
def test_species_are_numbered_as_they_appear_unless_they_are_numbers(saved, cells, numbers, names):
    frame = read_table(saved("x,Species,y,phi\n" + "".join(f"1,{cell},2,3\n" for cell in cells)), 7)
    assert (frame.species.tolist(), frame.species_names) == (numbers, names)
    assert read_table(saved(CLEAN), 7).species is None


def frames_text(header, row, *, between="", counts=(6, 6, 6), move=0.05):
    """Return a table of frames in which the particles move a little. `row` may use t, i and xyphi."""
    rng = np.random.default_rng(1)
    state, blocks = rng.random((max(counts), 3)) * 6, []
    for t, count in enumerate(counts):
        state = state + move * rng.random(state.shape)
        lines = [row.format(t=t, i=i, xyphi=",".join(map(str, state[i]))) for i in range(count)]
        blocks.append("\n".join(lines) + "\n")
    return f"{header}\n" + "".join(between.format(t=t) * (t > 0) + block for t, block in enumerate(blocks))


TIMES = ["timestep", "Time (s)", "frame_id", "TICK", "t/ms", "Frame No.", "POSITION_T", "Zeit", "k"]
SEVERAL = {
    **{name: frames_text(f"{name},x,y,phi", "{t},{xyphi}", move=3) for name in TIMES},
    "dates": frames_text("when,x,y,phi", "2024-01-0{t},{xyphi}"),
    "ids alone": frames_text("x,y,phi,Track ID", "{xyphi},{i}", counts=(6, 1)),
    "named ids": frames_text("particle,x,y,phi", "fish{i},{xyphi}"),
    "frames joined by pandas": frames_text(",x,y,phi", "{i},{xyphi}"),
    "unknown names and a lost particle": frames_text("a,b,x,y,phi", "{t},{i},{xyphi}", counts=(6, 5), move=3),
    "an unknown name and a lost particle": frames_text("bild,x,y,phi", "{t},{xyphi}", counts=(6, 5)),
    "a time in each frame's first row": "t,x,y,phi\n0,1,2,3\n,2,2,3\n1,1,2,3\n,2,2,3\n",
    "captions": frames_text("x,y,phi", "{xyphi}", between="# Frame {t}\n", move=3),
    "appended by numpy": frames_text("# x,y,phi", "{xyphi}", between="# x,y,phi\n", move=3),
    "parted as for gnuplot": frames_text("x,y,phi", "{xyphi}", between="\n\n"),
}
ONE = {
    "types in equal sets": frames_text("type,x,y,phi", "{t},{xyphi}", move=3),
    "an unknown column with ids": frames_text("batch,id,x,y,phi", "{t},{t}{i},{xyphi}", move=3),
    "a lattice": "a,b,x,y,phi\n" + "".join(f"{a},{b},{a},{b},0\n" for a in range(6) for b in range(3)),
    "empty lines": frames_text("x,y,phi", "{xyphi}", between="\n", move=3),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_rows_of_several_times_are_never_one_frame(saved, name):
    with pytest.raises(SeveralFrames, match=r"line \d+: .* several frames"):
        read_table(saved(SEVERAL[name]), 40)


@pytest.mark.parametrize("name", ONE)
def test_sets_of_rows_that_are_no_frames_are_read(saved, name):
    assert read_table(saved(ONE[name]), 40).n == 18


@pytest.mark.filterwarnings("error")
def test_a_box_too_small_for_the_rows_is_named_and_a_centred_one_is_not(saved):
    with pytest.warns(UserWarning, match="spread over 39 x 1, more than the box of 10 x 10"):
        frame = read_table(saved("x,y,phi\n0.5,1,0\n39.5,2,0\n"), 10)
    assert frame.image.tolist() == [[0, 0], [3, 0]]
    assert read_table(saved("x,y,phi\n-5,-5,0\n5,5,0\n"), 10).n == 2


@given(st.lists(st.text('a1,;"# \n', max_size=8), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_any_note_that_the_csv_module_quotes_leaves_the_rows_alone(saved, notes, delimiter):
    text = io.StringIO()
    rows = [[i, 1, note, 0.5] for i, note in enumerate(notes)]
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [["x", "y", "label", "phi"], *rows]
    )
    assert read_table(saved(text.getvalue()), 7).position[:, 0].tolist() == list(range(len(notes)))


def test_an_endless_line_is_refused_without_being_read():
    script = "from mpiswarm import read_table; read_table('/dev/stdin', 7)"
    endless = 'ulimit -v 2000000; (echo x,y,phi; yes 1, | tr -d "\\n") | "$0" -c "$1"'
    assert "line 2 is over 1 MB long" in run_program(["sh", "-c", endless, sys.executable, script]).stderr
