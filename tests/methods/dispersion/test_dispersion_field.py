"""`dispersion` and `correlate` on public records, with no options beyond geometry."""

import numpy as np
import pytest

import hpcseis
from ground_roll import misfit


def curves_of(records, **geometry):
    return hpcseis.dispersion(records, quiet=True, **geometry).tables["curves"]


def through(frequency, slowness):
    return lambda f: np.exp(-np.interp(np.log(f), np.log(frequency), np.log(slowness)))


@pytest.mark.parametrize("files", [range(11, 16), [*range(6, 21), *range(26, 41)]])
def test_wghs_matches_its_published_curve(data, files):
    published = through(*np.loadtxt(data / "wghs/reference/nz_wghs_rayleigh_0.txt").T[:2])
    curves = curves_of([data / f"wghs/masw/{n}.dat" for n in files])
    errors = misfit(curves, published).loc[10:38]
    assert curves["x"].nunique() == 1 and len(errors) == 78
    assert errors.max() < 0.03


@pytest.mark.parametrize(("model", "modes"), [(0, {0}), (1, {0}), (2, {0, 1}), (3, {0})])
def test_every_swbench_pick_lies_on_its_true_mode(data, model, modes):
    folder = data / f"swbench-synthetic/model_{model}"
    curves = curves_of(folder / "46m_2m_-10m.su")
    blocks = (folder / f"mod{model}_dc.txt").read_text().split("# Mode")[1:]
    assert set(curves["mode"]) >= modes
    for mode in set(curves["mode"]):
        assert (
            misfit(curves, through(*np.loadtxt(blocks[mode].splitlines()[1:]).T), mode).max() < 0.02
        )
    assert curves["frequency"].min() < 8 and curves["frequency"].max() > 35


@pytest.mark.parametrize(("files", "places"), [("1.dat", 1), ("*.dat", 30)])
def test_refrapy_02_keeps_its_modes_apart(data, files, places):
    curves = curves_of(sorted((data / "refrapy-02").glob(files))).query("kind == 'phase'")
    first, second = (curves[curves["mode"] == mode] for mode in (0, 1))
    assert first["x"].nunique() >= places and second["x"].nunique() >= places / 2
    assert first["frequency"].max() < 36 and second["frequency"].min() > 20
    assert first[first["frequency"] > 20]["velocity"].max() < 280
    assert second[second["frequency"] < 30]["velocity"].min() > 280


def test_soda_lakes_gives_curves_along_its_line(data):
    folder = data / "soda-lakes-3d"
    curves = curves_of(folder / "shots", geometry=folder / "geometry.csv", interval=8)
    curves = curves[curves["mode"] == 0]
    assert curves["x"].nunique() == 8
    # The stronger wave at these frequencies, at 300 to 600 m/s, is the first higher mode.
    assert curves[curves["frequency"].between(14, 22)]["velocity"].quantile(0.98) < 280
    assert (curves["velocity"] / curves["frequency"]).max() > 25


def test_noise_line_gives_a_curve(data):
    files = sorted((data / "noise-line").glob("*.sac"))
    result = hpcseis.correlate(files, receiver_spacing=2, quiet=True)
    assert result.summary["towards_larger_x"] < 0.35
    picks = curves_of(result.survey).query("mode == 0 and kind == 'phase'")
    assert len(picks) > 20 and picks["velocity"].between(140, 220).all()
