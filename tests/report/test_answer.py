"""The answer at the top of a report, on models whose values can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcseis import Model
from hpcseis.data.seen import is_seen, round_levels
from hpcseis.methods.answer.answer import answer_of
from hpcseis.methods.answer.site_class import classes_between
from hpcseis.report import wording
from hpcseis.report.page import template

X, Z = np.arange(0, 101.0, 2), np.arange(105, 40, -0.1)
GROUND = 100 + 0.04 * X
DEPTH = GROUND - Z[:, None]


def model(seen_to=40, error=0.05, **properties):
    held = {name: values + 0 * DEPTH for name, values in properties.items()}
    for name in {"vp", "vs", "qs"} & properties.keys():
        held |= {f"{name}_coverage": 1.0 * (seen_to > DEPTH), f"{name}_error": error * held[name]}
    return Model(x=X, z=Z, surface=GROUND, properties=held)


def two_layers(**options):
    upper = DEPTH < 10
    held = {"vs": np.where(upper, 200, 600), "qs": np.where(upper, 10, 50), "rho": 2000}
    return model(**options, **held)


def test_two_layers_give_their_vs30_modulus_and_damping():
    found = answer_of(two_layers()).values
    true = 30 / (10 / 200 + 20 / 600)
    assert found["vs30"]["median"] == pytest.approx(true, rel=0.01)
    assert found["vs30"]["error"] == pytest.approx(0.05 * true, rel=0.02)
    assert not found["vs30"]["extrapolated"]
    assert found["vs30"]["possible_classes"] == {"NEHRP": ["D", "C"], "Eurocode 8": ["C", "B"]}
    rows = {row["top"]: row for row in found["intervals"]}
    assert [rows[2]["shear_modulus"], rows[20]["shear_modulus"]] == pytest.approx([80e6, 720e6])
    assert [rows[2]["damping_ratio"], rows[20]["damping_ratio"]] == pytest.approx([0.05, 0.01])
    assert found["depths"][0]["depth"]["median"] == pytest.approx(10, abs=0.3)
    json.dumps(found, allow_nan=False)


def test_the_depth_to_a_velocity_follows_a_gradient_that_changes_along_the_line():
    gradient = 40 + 0.6 * X
    table = answer_of(model(vp=500 + gradient * DEPTH), chosen={"vp": 1500}).depths
    assert table["depth"].to_numpy() == pytest.approx(1000 / gradient, abs=0.02)
    moved = 0.05 * 1500 / gradient
    expected = np.hypot(moved, 0.1 * 1000 / gradient)
    assert table["depth_error"].to_numpy() == pytest.approx(expected, rel=0.01)


def test_no_depth_comes_from_what_the_data_do_not_see():
    answer = answer_of(model(seen_to=15, vp=500 + 50 * DEPTH), chosen={"vp": 1500})
    assert answer.depths["depth"].isna().all()
    assert "not reached in the 15 m" in wording.of_depth(answer.values["depths"][0])
    assert answer.values["intervals"][-1]["base"] == pytest.approx(15, abs=0.5)


def test_no_value_comes_from_faded_ground_above_what_is_seen():
    held = dict(two_layers().properties, qs=np.where(DEPTH < 4, 90.0, 20.0))
    held["qs_coverage"] = 0.2 * ((DEPTH > 5) & (DEPTH < 20))
    faint = Model(x=X, z=Z, surface=GROUND, properties=held)
    assert not is_seen(faint, "qs")[DEPTH < 4].any()
    found = answer_of(faint).values
    assert found["properties"]["qs"]["values"]["high"] == pytest.approx(20)
    given = {row["top"]: row["qs"] for row in found["intervals"] if "damping_ratio" in row}
    assert given == pytest.approx({5: 20, 10: 20, 15: 20})
    table = template().environment.get_template("answer.html")
    assert "<th>Damping ratio" in table.render(answer=found | {"statics": None}, words=wording)


def test_a_sliver_of_seen_ground_has_values_or_is_called_assumed():
    depth, statuses = 105 - Z[:, None] + 0 * X, set()
    for row in range(300, 320):
        held = {"qs": 20 + 0 * depth, "qs_coverage": 0.62 * (depth == depth[row])}
        sliver = Model(x=X, z=Z, surface=105 + 0 * X, properties=held)
        found = answer_of(sliver).values["properties"]["qs"]
        assert found["status"] == "assumed" or found["values"]["median"] == pytest.approx(20)
        statuses.add(found["status"])
    assert statuses == {"assumed", "measured"}


@pytest.mark.parametrize(("seen_to", "words"), [(6, "too little"), (18, "extrapolated")])
def test_a_shallow_survey_says_what_its_vs30_is_worth(seen_to, words):
    vs30 = answer_of(two_layers(seen_to=seen_to)).values["vs30"]
    assert words in wording.of_vs30(vs30)
    assert bool(wording.of_classes(vs30)) == (seen_to > 10)


def test_profiles_outrank_the_model_for_vs30():
    sites = pd.DataFrame({"vs30": [170.0], "vs30_error": 2.0, "depth_of_investigation": 35.0})
    vs30 = answer_of(two_layers(), {"sites": sites}).values["vs30"]
    assert (vs30["median"], vs30["class"]) == (170, {"NEHRP": "E", "Eurocode 8": "D"})


def test_errors_that_only_profiles_state_are_used():
    held = {name: values for name, values in two_layers().properties.items() if name != "vs_error"}
    layers = {"x": 50, "depth": [0, 10], "vs": [200, 600], "vs_error": [4, 60]}
    bare = Model(x=X, z=Z, surface=GROUND, properties=held)
    assert answer_of(bare).values["properties"]["vs"]["relative_error"] is None
    found = answer_of(bare, {"profiles": pd.DataFrame(layers)}).values
    assert found["properties"]["vs"]["relative_error"] == pytest.approx(0.1)


def test_only_what_has_its_own_data_is_called_measured():
    rays = {"vp": 500 + 50 * DEPTH, "coverage": 3.0 * (DEPTH < 20)}
    start = {"vs": 200 + 0 * DEPTH, "qs": 20 + 0 * DEPTH, "qs_coverage": 0 * DEPTH}
    found = answer_of(Model(x=X, z=Z, surface=GROUND, properties=rays | start)).values
    statuses = [each["status"] for each in found["properties"].values()]
    assert statuses == ["measured", "assumed", "not resolved", "assumed"]
    assert found["vs30"] is None and "shear_modulus" not in found["intervals"][0]
    assert answer_of(two_layers(error=1.2)).values["properties"]["qs"]["status"] == "not resolved"


def test_a_volume_gives_the_answer_of_its_sections():
    flat = two_layers()
    y, held = np.arange(3.0), {n: np.stack([v] * 3, 1) for n, v in flat.properties.items()}
    volume = Model(x=X, y=y, z=Z, surface=np.stack([GROUND] * 3), properties=held)
    ours, theirs = answer_of(volume), answer_of(flat)
    assert ours.values["vs30"]["median"] == pytest.approx(theirs.values["vs30"]["median"])
    assert len(ours.depths) == 3 * len(theirs.depths) and "y" in ours.depths


@pytest.mark.parametrize(
    ("vs30", "nehrp", "eurocode"),
    [(179, "E", "D"), (181, "D", "C"), (361, "C", "B"), (780, "B", "B"), (1600, "A", "A")],
)
def test_site_classes_are_those_of_the_codes(vs30, nehrp, eurocode):
    assert classes_between(vs30, vs30) == {"NEHRP": [nehrp], "Eurocode 8": [eurocode]}


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0.01, 1e4), st.floats(1.001, 1000))
def test_contours_are_few_round_and_inside_their_range(low, ratio):
    levels = round_levels(low, low * ratio)
    assert 1 <= len(levels) <= 7
    assert (np.diff([low, *levels, low * ratio]) >= 0).all()
    assert ratio < 2 or all(level == float(f"{level:.2g}") for level in levels)
