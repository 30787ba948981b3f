import numpy as np
import pandas as pd
import pytest

from figures.storage.baselines import differences
from figures.storage.errors import Failure
from figures.storage.tables import checksum, read_table, write_table

TABLE = pd.DataFrame(
    {
        "ansatz": ["uniform", "κ, exact"],
        "L": [5, 12],
        "parity": [-0.75, 1.5e-7],
        "error": [0.01, np.nan],
        "converged": [True, False],
    }
)
TEXT = 'ansatz,L,parity,error,converged\nuniform,5,-0.75,0.01,True\n"κ, exact",12,1.5e-07,,False\n'
GERMAN = "ansatz;L;parity;error;converged\nuniform;5;-0,75;0,01;TRUE\nκ, exact;12;1,50E-07;;FALSE\n"


def test_a_table_is_written_as_plain_csv(tmp_path):
    write_table(tmp_path / "t.csv", TABLE)
    assert (tmp_path / "t.csv").read_bytes() == TEXT.encode()


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").replace("True", "TRUE").encode("utf-8-sig"),
        GERMAN.encode(),
        GERMAN.replace(";", "\t").replace("\n", "\r").encode(),
        (TEXT + "\n,,,,\n").encode(),
        TEXT.replace("\n", ",\n").replace("-0.75", " -0.75 ").encode(),
    ],
    ids=["plain", "windows", "german", "tabs", "empty rows", "padded"],
)
def test_a_table_survives_a_spreadsheet(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    table = read_table(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(table, TABLE)
    assert [checksum(table[name]) for name in table] == [checksum(TABLE[name]) for name in TABLE]


def test_a_checksum_ignores_how_a_number_is_spelt_and_notices_its_last_digit():
    assert checksum([5, -0.0, 1e-5, np.nan]) == checksum([5.0, 0, 0.00001, float("nan")])
    others = [[1, 1.00000000001e-9], [1e-9, 1], [1, -1e-9], [1, np.nan], [1]]
    assert checksum([1, 1e-9]) not in map(checksum, others)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "No columns"),
        (TEXT.encode("cp1253"), "t.csv: it is not UTF-8"),
        (TEXT.encode("utf-16"), "not UTF-8"),
        (TEXT[:-12].encode(), "line 3 has fewer cells"),
        (b"L,G\n5,1\n6,1,5\n", "line 3"),
        (b"G,parity\n1,2\n", "no column L"),
        (b"L,G,G\n1,2,3\n", "a name of its own"),
        (b"L,G\n", "no rows"),
        ("L,G\n5,−0.5\n".encode(), "line 2: expected a plain number for G"),
        (b"L;G\n5;1,250\n6;0.5\n", "line 3 has a point in a number and line 2 a comma"),
        (b"L,G\n5,1\n6,1-May\n8,2\n", "line 3: expected a plain number for G, got '1-May'"),
    ],
)
def test_an_unreadable_table_names_the_cause(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(Failure, match=cause):
        read_table(tmp_path / "t.csv", ["L"])


@pytest.mark.parametrize(
    ("parity", "error", "agrees"),
    [
        (-0.735, 0.01, True),
        (-0.72, 0.01, False),
        (-0.72, 1.0, False),
        (np.nan, 0.01, False),
        (np.inf, 0, False),
    ],
)
def test_a_value_may_move_only_within_its_stored_error(parity, error, agrees):
    table = TABLE.copy()
    table.loc[0, ["parity", "error"]] = parity, error
    assert (not differences(table[::-1], TABLE, ["ansatz", "L"], {"parity": "error"})) == agrees


def test_a_column_that_the_baseline_lacks_is_a_difference():
    assert differences(TABLE, TABLE[["L", "parity"]], ["L"], {"parity": "error"}) == [
        "the stored table has no column error"
    ]


def test_a_missing_row_is_a_difference():
    assert differences(TABLE[:1], TABLE, ["L"], {"parity": 0.1}) == ["L=12: stored, but not computed"]


@pytest.mark.parametrize("table", [TABLE[:0], TABLE.assign(parity=np.nan)], ids=["no rows", "no values"])
def test_a_comparison_of_nothing_does_not_pass(table):
    assert differences(table, table, ["L"], {"parity": 0.1}) == ["the table has no values to compare"]


def test_a_column_of_text_may_hold_numbers_and_survives_decimal_commas(tmp_path):
    (tmp_path / "t.csv").write_text("opens;z\n2;1,5\n2,5;2\npeak;3\n")
    assert list(read_table(tmp_path / "t.csv", text=["opens"]).opens) == ["2", "2.5", "peak"]
