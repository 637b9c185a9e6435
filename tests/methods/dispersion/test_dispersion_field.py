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
    # Each pick is nearer to its own mode than to the other, as plain phase shifts show them.
    fundamental = through([8, 20, 28], 1 / np.array([224, 199, 185]))
    overtone = through([24, 30, 40, 50], 1 / np.array([380, 344, 300, 267]))
    f = curves["frequency"]
    above = curves["velocity"] > np.sqrt(fundamental(f) * overtone(f))
    assert (above == (curves["mode"] > 0))[f > 20].all()


def test_refrapy_02_agrees_with_a_plain_phase_shift(data):
    survey = hpcseis.import_(data / "refrapy-02/1.dat", quiet=True).survey
    gather, speeds = survey.gather(0).live(), np.arange(150, 500, 0.5)
    picks = curves_of(survey).query("kind == 'phase' and frequency > 8")
    # The strongest wave is the fundamental up to 29 Hz, and the next mode beyond.
    picks = picks[picks["mode"] == (picks["frequency"] > 29)]
    assert len(picks) > 100
    for f, velocity, error in picks[["frequency", "velocity", "error"]].to_numpy():
        phases = np.angle(gather.traces @ np.exp(-2j * np.pi * f * gather.times))
        stack = np.exp(1j * (phases + 2 * np.pi * np.outer(f / speeds, gather.offsets))).sum(axis=1)
        assert abs(velocity - speeds[abs(stack).argmax()]) < 2 * error


def test_soda_lakes_gives_curves_along_its_line(data):
    folder = data / "soda-lakes-3d"
    curves = curves_of(folder / "shots", geometry=folder / "geometry.csv", channels="1-48")
    curves = curves[curves["mode"] == 0]
    # Every place has the fundamental: 4 m apart, over the 60 m that the aperture leaves.
    assert curves["x"].nunique() == 16
    # The stronger wave at these frequencies, at 300 to 600 m/s, is the first higher mode.
    assert curves[curves["frequency"].between(14, 22)]["velocity"].quantile(0.98) < 280
    assert (curves["velocity"] / curves["frequency"]).max() > 25


def test_noise_line_gives_a_curve(data):
    files = sorted((data / "noise-line").glob("*.sac"))
    result = hpcseis.correlate(files, receiver_spacing=2, quiet=True)
    assert result.summary["towards_larger_x"] < 0.35
    picks = curves_of(result.survey).query("mode == 0 and kind == 'phase'")
    f, velocity, error = picks[["frequency", "velocity", "error"]].to_numpy().T
    # The records show an arrival at 195 m/s, made by the strong waves up to about 30 Hz.
    assert len(f) > 20 and f.min() < 30 and (abs(velocity - 195) < 2 * error)[f < 30].all()
    # Within half a ridge width, for 16 m, of a plain beam of the raw noise in 1 s windows.
    beam = np.interp(f, np.arange(24, 73, 6), [190, 205, 176, 174, 164, 171, 155, 159, 151])
    assert abs(f / velocity - f / beam).max() < 0.5 / 16
