import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpiswarm.config import load_config
from mpiswarm.errors import InputError
from mpiswarm.io.tables import read_table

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
    "outside the box": "x,y,phi\n-5.5,12.25,0.5\n13,-4.875,-3\n",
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
    CLEAN + CLEAN: "line 4: x is 'x'",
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


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.text("xyphi#,;\t \"'.-e0123\n", max_size=30))
def test_any_text_gives_particles_or_a_message(saved, text):
    try:
        frame = read_table(saved("x,y,phi\n" + text), 7)
    except InputError as error:
        assert "line" in str(error)
    else:
        assert np.isfinite(frame.position).all() and frame.n >= 1
