"""Tables and .sgt files as people really save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcseis import InputError
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableKind, read_table, write_table
from hpcseis.io.topography import read_topography

CLEAN = "source_x,source_z,receiver_x,receiver_z,time\n0,10.5,2.5,11,0.0125\n0,10.5,5,11.25,0.02\n"
SGT = "3 # stations\n#x y\n0 10.5\n2.5 11\n5 11.25\n2 # picks\n#s g t\n1 2 0.0125\n1 3 0.02\n"


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "picks.txt"
    path.write_bytes(text.encode(encoding))
    return read_picks(path, **options)


def assert_is_clean(picks):
    np.testing.assert_allclose(picks.pairs.sources, [[0, 0, 10.5]] * 2)
    np.testing.assert_allclose(picks.pairs.receivers, [[2.5, 0, 11], [5, 0, 11.25]])
    np.testing.assert_allclose(picks.time, [0.0125, 0.02])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("text", [CLEAN, SGT])
def test_encodings(tmp_path, text, encoding):
    assert_is_clean(read(tmp_path, "# Königssee\r\n" + text.replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        "Line 7, time picks\n\n" + CLEAN.replace("\n", "\n\n"),
        "# " + CLEAN.replace(",", " "),
        CLEAN.replace("time", "Time [ms]").replace("0.0125", "12.5").replace("0.02", "20"),
        CLEAN.replace("time\n", "time\nm,m,m,m,ms\n")
        .replace("0.0125", "12.5")
        .replace("0.02", "20"),
        CLEAN.replace("source_", "Source ").replace("0.0125", '"0.0125"'),
        CLEAN.replace("_x", " Position").replace("_z", " Elev.").replace("time", "First Break"),
        CLEAN.replace(CLEAN.split()[0], "sx,sz,gx,gz,t"),
        CLEAN.replace(CLEAN.split()[0], "xShot,zShot,Geophone (m),Geophone height (m a.s.l.),TT"),
        CLEAN.replace(",", " ").replace(
            CLEAN.split()[0].replace(",", " "), "Shot X  Shot Z  Rec X  Rec Z  Travel time (sec)"
        ),
        SGT.replace("#x y", "# x z"),
        SGT.replace("#x y", "# distance elevation").replace("#s g t", "#s g time"),
        SGT.replace("#x y\n", "").replace("#s g t\n", ""),
        SGT.replace(".", ",") + "0\n",
        "3\n#x y z\n0 0 10.5\n2.5 0 11\n5 0 11.25\n2\n#g s t/ms\n2 1 12.5\n#\n3 1 20 # ok",
        "4\n#x y\n0 10.5\n2.5 11\n0 10.5\n5 11.25\n2\n#s g t\n1 2 0.0125\n3 4 0.02\n",
    ],
)
def test_spellings(tmp_path, text):
    assert_is_clean(read(tmp_path, text))


def test_elevation_in_y_beside_an_empty_z_is_announced(tmp_path):
    text = "3\n#x y z\n0 10.5 0\n2.5 11 0\n5 11.25 0\n2\n#s g t valid\n1 2 0.0125 1\n1 3 0.02 0\n"
    with pytest.warns(UserWarning, match="y is taken as the elevation"):
        picks = read(tmp_path, text)
    assert_is_clean(picks)
    assert picks.valid.tolist() == [True, False]
    assert read(tmp_path, text, elevation="z").pairs.receivers[0].tolist() == [2.5, 11, 0]


def test_columns_name_a_headerless_table(tmp_path):
    header, body = CLEAN.split("\n", 1)
    with pytest.raises(InputError, match="--columns"):
        read(tmp_path, body)
    assert_is_clean(read(tmp_path, body, columns=header.split(",")))


def test_topography_needs_no_header(tmp_path):
    (tmp_path / "ground").write_text("0\t606.4\n5\t605.5\n")
    assert read_topography(tmp_path / "ground").elevation.tolist() == [606.4, 605.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\0\1\2\0\0\7", "not a text file"),
        (CLEAN.split("\n")[0], "no rows"),
        (CLEAN.replace("11.25", "abc"), "line 3: receiver_z 'abc' is not a number"),
        (CLEAN.replace("11.25", ""), "line 3: receiver_z '' is blank"),
        (CLEAN.replace("11.25", "11,25"), "line 3: 6 values"),
        (CLEAN.replace("time", "times"), "no column time.*Rename 'times'"),
        (CLEAN.replace("time", "time [kg]"), "unit 'kg'"),
        (CLEAN.replace("source_z", "time"), "two columns are named time"),
        ("source_x\treceiver_x\ttime\n0\t1,250\t1\n", "decimal comma or a thousands comma"),
        (SGT.replace("1 3 0.02", "1 4 0.02"), "line 9: g '4' is not a station"),
        (SGT.replace("1 3 0.02\n", ""), "line 6: announces 2 picks, but 1 follow"),
        (SGT.replace("3 #", "999999999 #"), "announces 999999999 stations"),
        (SGT.split("2 # picks")[0], "ends before the number of picks"),
    ],
)
def test_bad_files_name_the_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"picks.txt.*{message}"):
        read(tmp_path, text)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from([CLEAN, SGT]),
    st.integers(0, 95),
    st.integers(0, 9),
    st.text('01.,;# "\n-ex', max_size=4),
)
def test_damage_gives_picks_or_an_input_error(tmp_path_factory, text, at, cut, insert):
    try:
        picks = read(tmp_path_factory.mktemp("fuzz"), text[:at] + insert + text[at + cut :])
    except InputError as error:
        assert "picks.txt" in str(error)
    else:
        assert np.isfinite(picks.pairs.receivers).all()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=9), st.sampled_from([",.", ";,", "\t."]))
def test_numbers_survive_any_dialect(tmp_path_factory, values, dialect):
    path = tmp_path_factory.mktemp("dialect") / "table.csv"
    pd.DataFrame({"x": values, "z": 0.5}).to_csv(
        path, sep=dialect[0], decimal=dialect[1], index=False
    )
    assert read_table(path, TableKind(("x", "z"))).numbers("x").tolist() == values


def test_text_is_not_written_as_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"note": ["=1+1", "-2.5", "ok"]}))
    assert (tmp_path / "t.csv").read_text().split() == ["note", "'=1+1", "-2.5", "ok"]


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#####"])
def test_a_spreadsheet_error_in_the_first_column_is_no_comment(tmp_path, cell):
    path = tmp_path / "picks.csv"
    path.write_text(f"source_x,receiver_x,time\n#NOTE! shot 1\n0,2,0.01\n{cell},4,0.02\n")
    with pytest.raises(InputError, match="line 4"):
        read_picks(path)


def test_a_table_of_times_may_have_a_similarity_of_its_own():
    picks = read_picks({"source_x": [0], "receiver_x": [5], "time": [0.01], "similarity": [87]})
    assert picks.pairs.table["similarity"].tolist() == [87]


def test_the_shared_part_of_an_error_is_not_fitted(tmp_path):
    path = tmp_path / "picks.csv"
    head = "source_x,receiver_x,time,error [ms],error_correlation\n"
    path.write_text(head + "0,1,0.01,2,0.75\n0,2,0.02,2,\n")
    picks = read_picks(path)
    assert picks.error == pytest.approx([0.001, 0.002])
    assert list(picks.pairs.table["error"]) == [0.002, 0.002]
    path.write_text(head + "0,1,0.01,2,1\n")
    with pytest.raises(InputError, match=r"line 2.*error_correlation"):
        read_picks(path)
