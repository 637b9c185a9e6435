from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks._dispersed import CASES
from helpers import cli, relative_rms, summary_of
from hpcseis import Survey

UNEVEN, HAMMER = CASES["uneven 200 m"], CASES["hammer line, 24 at 2 m"]


def measured(survey, **options):
    return hpcseis.propagation(survey, quiet=True, **options)


def test_strong_dispersion_gets_a_wide_window_and_all_parameters():
    case = CASES["strong dispersion, even 250 m"]
    result = measured(case.survey())
    worst = case.errors(result.tables)
    assert worst["phase"] < 0.01 and worst["group"] < 0.03 and worst["alpha"] < 0.1
    assert result.summary["options"]["scale"] >= 5 and result.summary["explained"] > 0.99


def test_a_point_source_is_corrected_for_spreading():
    survey = HAMMER.survey(source_type="point")
    assert HAMMER.errors(measured(survey, scale=3).tables)["alpha"] < 0.05
    assert HAMMER.errors(measured(survey, scale=3, source_type="line").tables)["alpha"] > 0.3


@pytest.mark.parametrize("seed", range(3))
def test_cycles_are_restored_in_noise(seed):
    worst = UNEVEN.errors(measured(UNEVEN.survey(5, seed), scale=3).tables)
    assert worst["phase"] < 0.01 and worst["group"] < 0.03


def test_the_offset_makes_up_for_missing_low_frequencies():
    steep = UNEVEN._replace(fast=2000, knee=12)
    result = measured(steep.survey(5), scale=3, min_frequency=25)
    rows = result.tables["wavenumbers"]
    assert abs(result.summary["wavenumber_offset"]) * np.ptp(steep.distance) > 1
    exact = rows["frequency"] / steep.phase(rows["frequency"])
    np.testing.assert_allclose(rows["wavenumber"], exact, 0.01)


def test_noise_alone_is_refused():
    gather = HAMMER.survey().gather(0)
    noise = np.random.default_rng(0).normal(size=gather.traces.shape)
    with pytest.raises(hpcseis.InputError, match="no wave can be followed"):
        measured(Survey.from_gathers([replace(gather, traces=noise)]), scale=3)


def test_shots_from_both_ends_make_one_curve_on_two_ranks(tmp_path):
    forward, other = (HAMMER.survey(10, seed).gather(0) for seed in range(2))
    reverse = replace(other, source=np.array([66.0, 0, 0]), traces=other.traces[::-1])
    survey = Survey.from_gathers([forward, reverse], "line")
    hpcseis.import_(survey, output=tmp_path, figures=False, quiet=True)
    cli("propagation", tmp_path / "survey.h5", "--scale", 3, "-o", tmp_path / "out", ranks=2)
    tables = {n: pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("curves", "attenuation")}
    assert set(tables["curves"]["x"]) == {33} and summary_of(tmp_path / "out")["sides"] == 2
    serial = measured(survey, scale=3).tables["attenuation"]
    np.testing.assert_allclose(tables["attenuation"]["alpha"], serial["alpha"], 1e-6)
    assert HAMMER.errors(tables)["phase"] < 0.01


def test_wghs_agrees_with_its_published_curve(data):
    files = [data / f"wghs/masw/{number}.dat" for number in range(11, 16)]
    rows = measured(files).tables["curves"].query("kind == 'phase' and 12 <= frequency <= 38")
    published = np.loadtxt(data / "wghs/reference/nz_wghs_rayleigh_0.txt")
    slowness = np.interp(rows["frequency"], *published[np.argsort(published[:, 0]), :2].T)
    assert len(rows) > 30
    # A plain phase shift of these files is within 1.7 %; each pick may add its stated error.
    assert (abs(rows["velocity"] - 1 / slowness) < 0.017 / slowness + rows["error"]).all()
    assert relative_rms(rows["velocity"], 1 / slowness) < 0.017
