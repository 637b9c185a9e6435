"""No column is passed over in silence, and no impossible value is taken."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

import hpcseis
from helpers import line_pairs
from hpcseis import InputError
from hpcseis.io.curves import read_curves
from hpcseis.io.layers import read_layers
from hpcseis.io.picks import read_picks
from hpcseis.io.topography import read_topography
from hpcseis.messages import muted
from hpcseis.methods.traveltime import constants
from hpcseis.options import command_names
from hpcseis.options._command import load_command

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN = {"quiet": True, "figures": False}
LAYERS = {"thickness": [5, 0], "vp": [500, 2000], "vs": [200, 600], "rho": [1800, 2000]}
F, V = np.array([10.0, 20, 40]), np.array([400.0, 250, 200])


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.txt"):
        (tmp_path / name).write_text(text if isinstance(text, str) else text.to_csv(index=False))
        return tmp_path / name

    return save


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def picks_on(ground=lambda x: 600 + x / 10):
    table = line_pairs([-1, 23, 47], np.arange(0, 48, 2), ground)
    return table.assign(time=(table["receiver_x"] - table["source_x"]).abs() / 800)


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,Height\n0,0,600\n10,0,601\n",
        "Distance,Elevation\n0,600\n10,601\n",
        "Position (ft);Elev. (ft)\n0;1968,5039\n32,8084;1971,7848\n",
        "chainage_km altitude_masl\n0 600\n0.01 601\n",
        "Topography of line 7\n0 600\n10 601\n",
        "x,y\n0,600\n10,601\n",
    ],
)
def test_topography_in_any_words(saved, text):
    ground = read_topography(saved(text))
    assert_allclose(np.c_[ground.positions, ground.elevation], [[0, 600], [10, 601]], atol=1e-4)


def test_unknown_headings_over_a_usual_layout_are_named_and_keep_their_units(saved):
    with pytest.warns(UserWarning, match=r"Strecke \(ft\), Kote \(ft\) are not understood"):
        ground = read_topography(saved("Strecke (ft),Kote (ft)\n0,1000\n10,1001\n"))
    assert ground.elevation[0] == 304.8


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_topography, "x,y,Kote\n0,0,600\n9,0,601\n", "no column z, and 'Kote'"),
        (read_topography, "x,z\n0,600\n5,-9999\n9,601\n", "line 3.*missing value"),
        (read_topography, "x,z\n0,600\n5,1970\n9,601\n", "line 3.*like feet"),
        (read_topography, "x,z\n0,600\n5,0\n9,601\n", "line 3.*has no elevation"),
        (read_topography, "x,z\n0,600\n5,6005\n9,601\n", "line 3.*sheer step"),
        (read_topography, "x,z\n0,600\n5,600\n9,601\n12,601\n4600000,602\n", "line 6.*from most"),
        (read_topography, "lon,lat,z\n10,45,600\n10,450,601\n", "line 3: latitude '450'"),
        (read_picks, "sx,gx,t,GPS height\n0,2,0.01,600\n", "no column source_z, and 'GPS height'"),
        (read_picks, "sx,gx,t,depth\n0,2,0.01,6\n", "source_depth or receiver_depth"),
        (read_picks, "sx,gx,t,error of pick\n0,2,0.01,1e-3\n", "no column error"),
        (read_picks, "sx,gx,t,std,sigma\n0,2,0.01,1,1\n", "'std' and 'sigma'"),
        (read_picks, "Shot X,Offset,Zeit\n0,2,0.01\n", "among Shot X, Offset, Zeit"),
        (read_picks, "2\n#x depth\n0 -98\n2 -97\n1\n#s g t\n1 2 0.01\n", "line 3: depth.*negative"),
        (read_layers, "thickness;vp;rho\n4;500;1.800\n0;1.500;2.000\n", "line 3: vp '1.500'"),
        (read_layers, "thickness,vp,rho\n4,500,1.8\n0,1500,2000\n", "line 2: rho '1.8'"),
        (read_layers, "thickness,vp,Q\n4,500,20\n0,1500,50\n", "no column qp, and 'Q'"),
        (read_layers, "top,vp\n0,500\n4,900\n4,1500\n", "line 4: top '4' must grow"),
        (read_curves, "Frequency (Hz),Tempo\n10,400\n", r"among Frequency \(Hz\), Tempo"),
        (read_curves, "f,v\n10,400\n20,1.3\n", "line 3: velocity '1.3'"),
        (read_curves, "site,f,v\n" + rows("aaabbb", [*F, *F], [*V, *V]), "no column x.*'site'"),
        (read_curves, rows(1 / F, V), "no header row.*--columns"),
        (read_curves, "wavelength,group velocity\n" + rows(V / F, V), "needs a frequency"),
    ],
)
def test_what_may_be_misread_is_refused(saved, read, text, message):
    with muted(), pytest.raises(InputError, match=f"table.txt.*{message}"):
        read(saved(text))


def test_an_unknown_column_is_named_once_and_passes_through(saved):
    table = picks_on().assign(picker="AB", uncertainty=0.001, shot=1)
    result = hpcseis.tomo(saved(table), iterations=0, **PLAIN)
    assert [text.endswith("the column 'picker'.") for text in result.summary["warnings"]].count(
        True
    ) == 1
    assert result.summary["options"]["error"] == 0.001
    assert set(result.tables["predicted"]["picker"]) == {"AB"}


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (Hz),Phase Velocity (m/s),Velstd (m/s)\n" + rows(F, V, V / 20),
        "Freq,Vr (ft/sec),uncertainty\n" + rows(F, V / 0.3048, V / 6.096),
        "Period (ms),c [km s^-1],err (%)\n" + rows(1e3 / F, V / 1e3, [5] * 3),
        "f,slowness (s/km),std\n" + rows(F, 1e3 / V, 50 / V),
        "frequency,velocity,COV\n" + rows(F, V, [0.05] * 3),
        "wavelength [m]\tc_mean [m/s]\tc_low [m/s]\tc_up [m/s]\n"
        + rows(V / F, V, 0.95 * V, 1.05 * V, separator="\t"),
        "# | Frequency (Hz) | Slowness (s/m) | Stddev (s/m) |\n"
        + rows(F, 1 / V, 0.05 / V, separator=" "),
        "#swprepost v2.0.0,,\n#rayleigh 0,,\n#Frequency (Hz),Velocity (m/s),Velocity Standard "
        "Deviation (m/s)\n" + rows(F, V, V / 20),
        rows(["SURF96 R C X 0"] * 3, 1 / F, V / 1e3, V / 2e4, separator=" "),
    ],
)
def test_a_curve_on_any_axes(saved, text):
    table = read_curves(saved(text)).table
    assert_allclose(table[["frequency", "velocity", "error"]], np.c_[F, V, V / 20])
    assert table.loc[0, ["wave", "mode", "kind"]].tolist() == ["rayleigh", 0, "phase"]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("type,f,v\n" + rows(["Love"] * 3, F, V), ["love 0 phase"]),
        ("type,f,v\n" + rows(["group"] * 3, F, V), ["rayleigh 0 group"]),
        ("f,Group velocity\n" + rows(F, V), ["rayleigh 0 group"]),
        (
            "#love 0,\n#Frequency,Velocity\n" + rows(F, V) + "#rayleigh 1,\n" + rows(F, V),
            ["love 0 phase", "rayleigh 1 phase"],
        ),
        (rows(["SURF96 L U T 0"] * 3, 1 / F, V / 1e3, V / 2e4, separator=" "), ["love 0 group"]),
        (
            "# Layered model 0: value=0\n# 2 Love dispersion mode(s)\n# CPU Time = 0 ms\n"
            + "".join(f"# Mode {n}\n" + rows(F, 1 / V, separator=" ") for n in (0, 1)),
            ["love 0 phase", "love 1 phase"],
        ),
    ],
)
def test_curves_are_labelled_as_their_files_say(saved, text, labels):
    with muted():
        table = read_curves(saved(text)).table
    assert (
        list((table["wave"] + " " + table["mode"].astype(str) + " " + table["kind"]).unique())
        == labels
    )
    assert_allclose(table["velocity"][:3], V)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (rows(F, V), "taken as frequency, velocity"),
        ("f,v,mode\n" + rows(F, V, [1] * 3), "no fundamental mode"),
        ("f,v\n" + rows([*F, *F], [*V, *V]), "3 rows repeat a frequency.*line 5"),
    ],
)
def test_doubts_about_curves_are_told(saved, text, told):
    with pytest.warns(UserWarning, match=told):
        assert_allclose(read_curves(saved(text)).table["velocity"][:3], V)


def test_the_published_curves_are_read(data):
    with pytest.warns(UserWarning, match="has no header"):
        wghs = read_curves(data / "wghs/reference/nz_wghs_rayleigh_0.txt").table
        modes = read_curves(data / "swbench-synthetic/model_0/mod0_dc.txt").table
    assert_allclose(
        wghs.loc[0, ["velocity", "error"]].astype(float), [513.2, 0.05 * 513.2], rtol=2e-3
    )
    assert modes["mode"].unique().tolist() == [0, 1, 2]
    assert read_curves(data / "iitb/iitb_fundmode_all4tech.txt").table["frequency"][
        0
    ] == pytest.approx(11)


def test_the_wave_of_an_unlabelled_curve_is_the_one_asked_for(saved):
    result = hpcseis.vs(saved("f,v\n" + rows(F, V)), wave="love", ensemble=0, iterations=1, **PLAIN)
    assert set(result.tables["predicted"]["wave"]) == {"love"}


@pytest.mark.parametrize(
    "text", ["depth,Vp\n0,500\n4,900\n10,1500\n", "Base (m),P velocity\n4,500\n10,900\n,1500\n"]
)
def test_layers_by_their_depths(saved, text):
    assert read_layers(saved(text)).thickness.tolist() == [4, 6]


def test_every_command_that_reads_a_table_can_name_its_columns_and_unit():
    for name in set(command_names()) - {"demo", "run", "slurm"}:  # their steps have the options
        assert {"columns", "length_unit", "crs"} <= set(load_command(name).options.model_fields)


def test_columns_and_the_unit_reach_each_table(saved, tmp_path):
    layers, stations = saved("500 5\n2000 0\n", "layers"), saved("100 0\n100 40\n", "stations")
    with pytest.raises(InputError, match="--columns model="):
        hpcseis.statics(layers, geometry=stations, **PLAIN)
    named = {"columns": "z,x;model=vp,thickness", "length_unit": "ft", "datum": 30.48}
    table = hpcseis.statics(layers, geometry=stations, output=tmp_path, **named, **PLAIN).tables[
        "statics"
    ]
    assert_allclose(table.loc[1, ["x", "z", "p_static"]], [12.192, 30.48, 5 / 2000 - 5 / 500])
    # What hpcseis wrote is in metres, whatever the other tables are in.
    again = hpcseis.statics(LAYERS, geometry=tmp_path / "statics.csv", length_unit="ft", **PLAIN)
    assert again.tables["statics"]["x"][1] == pytest.approx(12.192)


def test_messages_advise_only_options_of_their_command(saved):
    table = picks_on().rename(columns={"source_z": "source_y", "receiver_z": "receiver_y"})
    told = hpcseis.statics(LAYERS, geometry=saved(table), **PLAIN).summary["warnings"]
    assert "y is taken as the elevation" in told[0] and "--" not in told[0]


def test_lengths_with_no_unit_beside_feet_are_in_feet(saved):
    with pytest.warns(UserWarning, match="source_x is in ft, but other columns have no unit"):
        picks = read_picks(
            saved("source_x [ft],source_z,receiver_x [ft],receiver_z,time\n0,600,10,600,0.01\n")
        )
    assert_allclose(picks.pairs.receivers, [[3.048, 0, 182.88]])


def test_errors_in_per_cent_of_the_time(saved):
    picks = read_picks(saved("2\n#x z\n0 10\n5 11\n1\n#s g t err/%\n1 2 .0125 4\n"))
    assert picks.error.tolist() == picks.pairs.table["error"].tolist() == [0.0005]


def test_a_workbook_is_read_from_its_best_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "picks.xlsx") as book:
        pd.DataFrame({"Site": ["time of day: noon"]}).to_excel(book, sheet_name="Notes")
        picks_on().to_excel(book, sheet_name="Picks", index=False, startrow=2, startcol=1)
    with pytest.warns(UserWarning, match="only the sheet 'Picks' is read, and not Notes"):
        picks = read_picks(path)
    assert_allclose(picks.pairs.table, picks_on())
    assert picks.pairs.lines[0] == 4
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="no sound"):
        read_picks(path)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("sunk", [False, True])
def test_a_depth_is_taken_off_once(saved, tmp_path, monkeypatch, sunk, streamed):
    monkeypatch.setattr(constants, "STREAMED_BYTES", 1 if streamed else 2**30)
    true = picks_on().assign(source_depth=3.0)
    path = saved(true.assign(source_z=true["source_z"] - 3 * sunk))
    for folder in (tmp_path / "a", tmp_path / "b"):
        model = hpcseis.tomo(path, iterations=0, error=1e-3, output=folder, **PLAIN).model
        assert_allclose(
            pd.read_csv(path := folder / "predicted.csv")["source_z"], true["source_z"] - 3
        )
        assert np.interp(-1, model.x, model.surface) == pytest.approx(599.9)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.sgt", "2\n#x depth\n0 2\n15 4\n1\n#s g t\n1 2 0.012\n"),
        ("a.tom", "12\t1\t0\t2\t15\t4\n"),
        ("a.csv", "sx,source depth,gx,receiver depth,t\n0,2,15,4,0.012\n"),
    ],
)
def test_depths_alone_hang_from_the_ground(saved, name, text):
    picks = read_picks(path := saved(text, name))
    assert (picks.pairs.sources[0, 2], picks.pairs.receivers[0, 2], picks.time[0]) == (
        -2,
        -4,
        0.012,
    )
    found = hpcseis.statics(
        LAYERS, geometry=path, topography={"x": [0, 20], "z": [50, 50]}, **PLAIN
    )
    assert found.tables["statics"]["z"].tolist() == [48, 46]


@pytest.mark.parametrize(
    ("names", "place", "crs", "streamed"),
    [
        (("x", "y"), (10, 45), "EPSG:32632", False),
        (("x", "y"), (10, 45), "EPSG:32632", True),
        (("lon", "lat"), (-70.6, -33.4), "EPSG:32719", False),
        (("longitude", "latitude"), (179.9998, 0.01), "EPSG:32660", False),
        (("y", "x"), (139.7, 35.7), "EPSG:32654", False),
    ],
)
def test_degrees_are_projected_and_the_system_is_kept(
    saved, tmp_path, monkeypatch, names, place, crs, streamed
):
    monkeypatch.setattr(constants, "STREAMED_BYTES", 1 if streamed else 2**30)
    line = picks_on()
    table = line.drop(columns=["source_x", "receiver_x"])
    for end in ("source", "receiver"):
        far = line[f"{end}_x"].to_numpy()
        degrees = pyproj.Geod(ellps="WGS84").fwd(*np.outer([*place, 30], far**0), far)
        table[f"{end}_{names[0]}"], table[f"{end}_{names[1]}"] = degrees[:2]
    found = hpcseis.tomo(saved(table), iterations=1, error=1e-3, output=tmp_path / "t", **PLAIN)
    predicted = pd.read_csv(tmp_path / "t/predicted.csv")
    offset = np.hypot(*(predicted[f"receiver_{a}"] - predicted[f"source_{a}"] for a in "xy"))
    assert_allclose(offset, 800 * line["time"], rtol=1.5e-3)
    statics = hpcseis.statics(tmp_path / "t/model.h5", geometry=saved(table), **PLAIN)
    assert {
        found.summary["crs"],
        found.model.crs,
        *predicted["crs"],
        *statics.tables["statics"]["crs"],
    } == {crs}


def test_a_given_system_must_suit_the_place():
    ground = {"lon": [7.9, 7.901], "lat": [46.3, 46.3], "z": [650, 651]}
    found = hpcseis.statics(LAYERS, topography=ground, crs="2056", **PLAIN).tables["statics"]
    assert found["x"][0] == pytest.approx(2_635_550, abs=100)  # the Swiss grid
    for crs, message in (
        ("EPSG:3857", "changes distances"),
        ("EPSG:4326", "in metres"),
        ("x", "not a known"),
    ):
        with pytest.raises(InputError, match=message):
            hpcseis.statics(LAYERS, topography=ground, crs=crs, **PLAIN)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("receiver_x", 4.6e6, "from most other"),
        ("receiver_z", -9999, "missing value"),
        ("receiver_z", 1972, "like feet"),
        ("source_z", 0, "no elevation"),
    ],
)
def test_a_wild_value_is_refused_by_its_line_in_every_command(
    saved, tmp_path, column, value, message
):
    table = picks_on().assign(tstar=0.001)
    table.loc[30, column] = value
    path = saved(table)
    for run in (
        lambda: hpcseis.tomo(path),
        lambda: hpcseis.qtomo(path, model=LAYERS),
        lambda: hpcseis.traveltime(LAYERS, path),
        lambda: hpcseis.simulate(LAYERS, path, frequency=30, duration=0.1),
        lambda: hpcseis.statics(LAYERS, geometry=path),
        lambda: hpcseis.export(path, output=tmp_path / "a.sgt"),
    ):
        with pytest.raises(InputError, match=f"line 32.*{message}"):
            run()
