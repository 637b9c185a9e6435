"""`dispersion` on records whose curves are known in closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import peak_widths

import hpcseis
from ground_roll import FUNDAMENTAL, OVERTONE, falling, group_of, misfit, shot
from helpers import cli
from hpcseis.io.curves import read_curves
from hpcseis.methods.dispersion.images import dispersion_image
from hpcseis.methods.dispersion.panels import FourierTransform, Panel
from hpcseis.numerics.bands import log_frequencies

LONG, SHORT = np.arange(20, 140, 2.5), np.arange(10, 57, 2.0)
TWO_MODES = ((FUNDAMENTAL, np.ones_like), (OVERTONE, lambda f: 0.7 * np.clip((f - 12) / 6, 0, 1)))


def run(gathers, **options):
    survey = hpcseis.Survey.from_gathers(gathers, "line")
    return hpcseis.dispersion(survey, quiet=True, figures=False, **options)


def curves_of(gathers, **options):
    return run(gathers, **options).tables["curves"]


@pytest.mark.parametrize("transform", ["phase-shift", "fk", "slant-stack", "radon"])
def test_every_transform_finds_the_curve_on_an_uneven_split_spread(transform):
    x = np.arange(-61, 62, 2.0) + np.random.default_rng(0).uniform(-0.8, 0.8, 62)
    errors = misfit(curves_of([shot(0, x, noise=0.2)], transform=transform), FUNDAMENTAL)
    assert errors.index[0] < 13 and errors.index[-1] > 55
    assert errors.loc[15:].max() < 0.01


@pytest.mark.parametrize("delay", [0, 0.15])
def test_phase_and_group_velocity_of_two_modes(delay):
    curves = curves_of([shot(0, LONG, TWO_MODES, noise=0.2, delay=delay)])
    assert set(curves["mode"]) == {0, 1}
    for mode, truth in enumerate((FUNDAMENTAL, OVERTONE)):
        phase, group = misfit(curves, truth, mode), misfit(curves, group_of(truth), mode, "group")
        assert group.index[0] < 22 and group.index[-1] > 50
        assert phase.loc[7:55].max() < 0.01 and group.max() < 0.03


def test_the_fundamental_does_not_jump_when_a_higher_mode_takes_over():
    def fading(f):
        return 1 / (1 + (f / 28) ** 12)

    modes = ((FUNDAMENTAL, fading), (OVERTONE, lambda f: 1 - fading(f)))
    curves = curves_of([shot(0, LONG, modes, noise=0.2)], kind="phase")
    assert misfit(curves, FUNDAMENTAL).max() < 0.03
    assert misfit(curves, OVERTONE, 1).loc[35:55].max() < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_random_spreads_stay_within_their_limits_and_errors(seed):
    random = np.random.default_rng(seed)
    slow, spacing = random.uniform(100, 300), random.uniform(1, 4)
    truth = falling(slow * random.uniform(1.2, 2), slow, random.uniform(10, 25))
    x = spacing * (random.uniform(1, 8) + np.arange(random.integers(16, 48)))
    gathers = [shot(0, x, ((truth, np.ones_like),), noise=0.5, seed=seed)]
    picks = curves_of(gathers, kind="phase")
    wavelength = picks["velocity"] / picks["frequency"]
    assert set(picks["mode"]) == {0} and len(picks) > 40
    assert spacing < wavelength.min() and wavelength.max() < min(np.ptp(x), x.mean())
    assert (np.abs(picks["velocity"] - truth(picks["frequency"])) < 3 * picks["error"]).all()


def test_shots_that_disagree_widen_the_errors():
    faster = ((lambda f: 1.08 * FUNDAMENTAL(f), np.ones_like),)
    alike, unlike = (
        curves_of([shot(0, SHORT), other], kind="phase")
        for other in (shot(66, SHORT), shot(66, SHORT, faster))
    )
    assert unlike["x"].unique() == [33]
    assert unlike["error"].median() > 2 * alike["error"].median()


def test_distances_follow_a_slope_and_map_coordinates():
    flat, heading = shot(0, SHORT), np.array([0.6 * 0.9, 0.8 * 0.9, np.sqrt(1 - 0.81)])
    origin = np.array([5e5, 4e6, 100])
    moved = replace(flat, source=origin, receivers=origin + np.outer(SHORT, heading))
    curves = curves_of([moved], kind="phase")
    assert misfit(curves, FUNDAMENTAL).max() < 0.01
    assert curves["z"].to_numpy() == pytest.approx(100 + 33 * heading[2])


def test_radon_ridges_are_less_than_half_as_wide():
    gather, f = shot(0, SHORT, noise=0.2), log_frequencies(12, 50, 40)
    spectra = FourierTransform(f, 1024, gather.dt, gather.t0)(gather.traces)
    widths = []
    for method in ("radon", "slant-stack"):
        image = dispersion_image([Panel(SHORT, spectra, SHORT, 0.0)], f, method)
        rows = np.nan_to_num(image.on_velocities(np.linspace(110, 600, 1000)))
        widths.append(np.array([peak_widths(row, [row.argmax()])[0][0] for row in rows]))
    assert (widths[0] < 0.5 * widths[1]).all()


@pytest.mark.parametrize("keep", [0, 1, "ground-roll", "rest"])
def test_the_radon_filter_returns_each_part_as_traces(keep):
    body = ((lambda f: 1800 + 0 * f, lambda f: 0.3 * np.clip(f / 20 - 1, 0, 1)),)
    parts = {0: TWO_MODES[:1], 1: TWO_MODES[1:], "ground-roll": TWO_MODES, "rest": body}
    kept = run([shot(0, LONG, TWO_MODES + body)], keep=keep, kind="phase").survey.gather(0).traces
    wanted = shot(0, LONG, parts[keep]).traces
    assert np.linalg.norm(kept - wanted) < (0.2 if keep == "rest" else 0.1) * np.linalg.norm(wanted)


@pytest.fixture(scope="module")
def stepped_line():
    """The ground is 30 % faster beyond x = 60. A wave's phase adds up along its path."""
    x = np.arange(0, 121, 2.0)

    def stretched(points):
        return np.minimum(points, 60 + (points - 60) / 1.3)

    return [
        replace(
            shot(stretched(source), stretched(x), noise=0.1, seed=n),
            source=[source, 0, 0],
            receivers=np.column_stack([x, 0 * x, 0 * x]),
        )
        for n, source in enumerate(np.arange(-9.0, 130, 14))
    ]


def test_correlations_place_a_step_more_sharply_than_windows(stepped_line):
    blur = {}
    for gather in ("windows", "cmp", "cmp-reference", None):
        picks = curves_of(stepped_line, gather=gather, interval=6, max_frequency=40)
        picks = picks[(picks["mode"] == 0) & picks["frequency"].between(14, 24)]
        truth = FUNDAMENTAL(picks["frequency"]) * np.where(picks["x"] > 60, 1.3, 1)
        errors = (picks["velocity"] / truth - 1).abs().groupby(picks["x"]).mean()
        assert len(errors) > 10 and errors.iloc[[0, 1, -2, -1]].max() < 0.02
        blur[gather] = errors[np.abs(errors.index - 60) > 4].mean()
    assert max(blur["cmp"], blur[None]) < 0.7 * blur["windows"]


def test_figures_are_drawn(tmp_path):
    options = {"aperture": 60, "interval": 40, "kind": "both", "keep": "rest", "max_frequency": 30}
    hpcseis.dispersion([shot(0, LONG)], output=tmp_path, quiet=True, **options)
    drawn = {path.stem for path in tmp_path.glob("*.png")}
    assert drawn == {"images", "group", "curves", "separation"}


def test_two_ranks_give_the_same_curves_and_traces(stepped_line, tmp_path):
    hpcseis.import_(stepped_line, output=tmp_path / "in", quiet=True, figures=False)
    records, options = tmp_path / "in/survey.h5", {"interval": 24, "keep": 0, "max_frequency": 30}
    serial = hpcseis.dispersion(records, quiet=True, **options)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    cli("dispersion", records, *flags, "--no-figures", "-o", tmp_path / "out", ranks=2)
    table = read_curves(tmp_path / "out/curves.csv").table
    pd.testing.assert_frame_equal(
        table, serial.tables["curves"], check_like=True, check_dtype=False
    )
    stored = hpcseis.import_(tmp_path / "out/survey.h5", quiet=True).survey
    assert stored.gather(9).traces == pytest.approx(serial.survey.gather(9).traces, abs=1e-7)
    with pytest.raises(hpcseis.InputError, match="overwrite"):
        hpcseis.dispersion(records, keep=0, output=records.parent)


@pytest.mark.parametrize("seed", range(8))
def test_noise_alone_gives_no_curve(seed):
    gather = shot(0, SHORT if seed % 2 else LONG)
    traces = np.random.default_rng(seed).standard_normal(gather.traces.shape)
    with pytest.raises(hpcseis.InputError, match="no coherent surface wave"):
        run([replace(gather, traces=traces)])


@pytest.mark.parametrize(
    ("receivers", "options", "message"),
    [
        (SHORT[:4], {}, "5 receivers on one side"),
        (SHORT, {"min_frequency": 40, "max_frequency": 20}, "--min-frequency"),
        (SHORT, {"min_velocity": 400, "max_velocity": 200}, "--min-velocity"),
        (SHORT, {"aperture": 500}, "--aperture"),
        (SHORT, {"interval": 1e-6}, "--interval"),
        (SHORT, {"keep": "everything"}, "ground-roll"),
        (SHORT, {"keep": 2}, "highest mode found is 0"),
    ],
)
def test_bad_input_is_named(receivers, options, message):
    with pytest.raises(hpcseis.InputError, match=message):
        run([shot(0, receivers)], **options)
