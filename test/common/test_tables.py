"""However a table was saved, it gives the clean file's numbers or an error that names the cause."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ics_common.errors import InputError
from ics_common.files.table import read_table
from ics_common.files.units import parse_title

CLEAN = "t,x,y\n0,1.25,-0.5\n2.5,1.125,3\n"
NUMBERS = [[0, 1.25, -0.5], [2.5, 1.125, 3]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": f"Höhe über Grund\n{CLEAN}".encode("cp1252"),
    "cyrillic": f"# Полёт\n{CLEAN}".encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": 't,x,y\n0,"1,25","-0,5"\n"2,5","1,125",3',
    "sep line": f"sep=;\n{EUROPEAN}",
    "aligned": "  t     x [m]\t y [m]\n  0    1.25 \t-0.5\n2.5   1.125 \t   3",
    "capitals": CLEAN.upper(),
    "units": "t (ms),X [mm],y_cm\n0,1250,-50\n2500,1125,300",
    "thousands": "t;x [mm];y\n0;1.250,0;-0,5\n2,5;1.125,0;3",
    "units row": "t,x,y\ns,mm,[cm]\n0,1250,-50\n2.5,1125,300",
    "titles": f"Flight 3, second try\nRate,100\n\nTime,Position,Position\n{CLEAN}",
    "comments": f"# a, b\n% c\n{CLEAN[:-1]} # last\n// end",
    "commented header": f"# made by hand\n# {CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n,,\n \n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "notes": 't,x,y,note\n0,1.25,-0.5,"gate 1, left"\n2.5,1.125,3',
    "notes between tabs": "t\tnote\tx\ty\n0\tgate 1\t1.25\t-0.5\n2.5\tgate 2\t1.125\t3",
    "row numbers": ",t,x,y\n0,0,1.25,-0.5\n1,2.5,1.125,3",
    "typographic minus": CLEAN.replace("-", "−"),
    "fence": f"```csv\n{CLEAN}```",
}


@pytest.fixture
def read(tmp_path):
    def read(content, columns="", **options):
        (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_table(tmp_path / "table.csv", columns)
        t = table.numbers([table.require("t")], "time", **options)
        return np.hstack([t, table.numbers([table.require("x"), table.require("y")], "length", **options)])

    return read


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(read, form):
    assert read(SAVED[form]) == pytest.approx(np.array(NUMBERS))


def test_columns_can_be_named_under_a_title(read):
    assert read("My first flight, v2\n7,0,1250,-0.5\n8,2.5,1125,3", "_,t,x[mm],y") == pytest.approx(np.array(NUMBERS))


@pytest.mark.parametrize(
    ("content", "columns", "words"),
    [
        ("t;x;y\n0;1,250;3", "", "line 2: .*decimal or separate thousands"),
        ("t;x;y\n0,5;1.250;3", "", "line 2: .*decimal or separate thousands"),
        ("t,x,y\n0,1,25,3", "", "line 2: has 4 values.*semicolons"),
        ("t,x,y,z\n0,1,2,3\n1,2,3", "", "line 3: has 3 values"),
        ("t,x,y\n\n# c\n0,,3", "", "line 4: x is empty"),
        ("t,x,y\n#N/A,1,3\n1,1,3", "", "line 2: t: '#N/A'"),
        ("t,x,y\n0,nan,3", "", "line 2: x: 'nan' is not a finite"),
        ("t,x,y\n0,1,2\nt,x,y\n1,2,3", "", "line 3: t: 't'"),
        ("O,1,2\n1,2,3\n2,3,4", "t,x,y", "line 1: t: 'O'"),
        ("0,1\n1,2,3\n2,3,4", "t,x,y", "line 1: has 2 values"),
        ("0,1,2", "t,x", "3 columns, but --columns names 2"),
        ("0,1,2", "", "--columns"),
        ("t,x [deg],y\n0,1,2", "", "'deg' .* is no unit of length"),
        ("t,x,X,y\n0,1,2,3", "", "could both be x"),
        ("t,x,y\n", "", "no rows of numbers"),
        (b"PK\x03\x04\x14\x00" + bytes(range(256)), "", "not a text file"),
        ("1," * 30_000, "", "line 1: over 50000 characters"),
        ("\n" * 4_000_001, "", "over 4000000 lines"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_nothing_is_misread_in_silence(read, content, columns, words):
    with pytest.raises(InputError, match=f"table.csv.*{words}"):
        read(content, columns)


def test_a_log_may_have_gaps(read):
    assert np.isnan(read("t,x,y\n0,,n/a\n1,2,NaN\n2,3,4", gaps=True)).sum(axis=0).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("header", "columns"), [("# t,x,y\n", ""), ("", "t,x,y")])
def test_the_last_column_may_be_mostly_empty_without_a_plain_header(read, header, columns):
    assert read(f"{header}0,1,\n1,2,\n2,3,4\n3,4,\n", columns, gaps=True)[2].tolist() == [2, 3, 4]


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    (tmp_path / "big.csv").write_text(CLEAN * 100_000)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_table(tmp_path / "big.csv", max_bytes=2**20)


@pytest.mark.parametrize(
    ("title", "name", "unit"),
    [
        ("Yaw°", "yaw", "deg"),
        ("x/mm", "x", "mm"),
        ("x in mm", "x", "mm"),
        ("Time (Seconds)", "time", "s"),
        ("t_µs", "t", "us"),
        ("gyro_x_rad_s", "gyro_x", "rad/s"),
        ("acc z [m/s²]", "acc_z", "m/s2"),
        ("w_RS_S_x [rad s^-1]", "w_rs_s_x", "rad/s"),
        ("ax (m·s⁻²)", "ax", "m/s2"),
        ("ax [m/s/s]", "ax", "m/s2"),
        ("ax [m/s**2]", "ax", "m/s2"),
        ("vx [ms-1]", "vx", "m/s"),
        ("motor_m1", "motor_m1", ""),
        ("q[0]", "q_0", ""),
    ],
)
def test_a_title_gives_a_name_and_a_unit(title, name, unit):
    assert parse_title(title)[1:] == (name, unit)


@pytest.mark.parametrize(
    ("first", "last"), [("1403636579000000000", "1403636582000000000"), ("0", "3"), ("1.5", "4.5")]
)
def test_a_euroc_header_means_nanoseconds_unless_the_stamps_are_plainly_seconds(tmp_path, first, last):
    (tmp_path / "data.csv").write_text(f"#timestamp, p_RS_R_x [m], p_RS_R_y [m]\n{first},0,0\n{last},1,0\n")
    assert np.ptp(read_table(tmp_path / "data.csv").numbers([0], "time")) == pytest.approx(3.0)


@given(st.lists(st.sampled_from([*'0123456789,,;\t\n\n .-e"#[]x', "t,x,y\n", "1,2,3\n", "nan"]), max_size=40))
def test_no_text_causes_a_traceback(tmp_path_factory, parts):
    file = tmp_path_factory.getbasetemp() / "fuzz.csv"
    file.write_text("".join(parts))
    with suppress(InputError):
        table = read_table(file)
        assert np.isfinite(table.numbers(range(len(table.columns)))).all()
