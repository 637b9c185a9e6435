"""The measurements of the wave-equation inversions, on analytic Rayleigh waves."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcseis import Gather
from hpcseis.methods.waveform.constants import BAND_LEVELS
from hpcseis.methods.waveform.rayleigh import (
    find_wave,
    mean_dissipation_sums,
    source_delay,
)
from hpcseis.methods.waveform.spectral_peaks import PeakFrequencies, peaks
from hpcseis.methods.waveform.waveform_fit import Waveforms
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities
from hpcseis.numerics.bands import Band, signal_band
from hpcseis.numerics.spectra import Fourier

X = np.concatenate([np.arange(-40.0, -3, 2), np.arange(4.0, 61, 2)])
BAND = Band(8.0, 25.0, 55.0)
FREQUENCY = np.linspace(8**0.5, 55**0.5, 24) ** 2 - 0.2j
MEASURES = {
    "peak": functools.partial(PeakFrequencies, centroid=False, mixing=4.0),
    "centroid": functools.partial(PeakFrequencies, centroid=True, mixing=4.0),
    "waveforms": Waveforms,
    "velocities": functools.partial(PhaseVelocities, lengths=[60, 20]),
}


def velocity(frequency):
    return 200 + 120 * np.exp(-frequency / 20)


def gaussian(frequency):
    return np.exp(-0.5 * ((frequency - 30) / 9) ** 2)


def wave(times, q=np.inf, faster=1.0, source=gaussian, delay=0.0):
    """Loses exp(-pi f t / Q), where t is the offset over 200 m/s."""
    f, far = np.arange(0.25, 100, 0.25), np.abs(X)[:, None]
    phase = 2j * np.pi * f * (far / (faster * velocity(f)) + delay)
    spectra = source(f) * np.exp(-phase - np.pi * f * far / 200 / q)
    return (spectra @ np.exp(2j * np.pi * np.outer(f, times))).real


def gather_of(traces, noise=0.0):
    hiss = noise * np.abs(traces).max() * np.random.default_rng(0).normal(size=traces.shape)
    receivers = X[:, None] * [1, 0, 0]
    return Gather(traces=traces + hiss, dt=2e-3, t0=-0.1, source=np.zeros(3), receivers=receivers)


TIMES = -0.1 + 2e-3 * np.arange(500)


def record_of(traces, noise=0.0):
    stations = np.zeros(2), X[:, None] * [1, 0]
    return find_wave(gather_of(traces, noise), *stations, BAND)


def spectra_of(traces):
    return Fourier(TIMES, FREQUENCY)(traces)


def test_the_band_is_that_of_the_wavelet_even_in_noise():
    low, dominant, top = signal_band([gather_of(wave(TIMES), 0.05)], BAND_LEVELS)
    assert dominant == pytest.approx(30, abs=2)
    assert top == pytest.approx(30 + 9 * np.sqrt(-np.log(0.06)), abs=3)
    assert low < 13


def test_noise_alone_has_no_band():
    noise = np.random.default_rng(1).uniform(-1, 1, (len(X), 500))
    assert signal_band([gather_of(noise)], BAND_LEVELS) is None


def test_windows_hold_the_wave_and_measure_the_noise():
    record = record_of(wave(TIMES), 0.02)
    clean, window = wave(record.times), record.window(0)
    assert (((window * clean) ** 2).sum(axis=1) > 0.99 * (clean**2).sum(axis=1)).all()
    assert window.mean() < 0.3
    quiet = record_of(wave(TIMES), 0.01)
    assert np.median(quiet.clarity() / record.clarity()) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("delay", [0.0, 0.06])
def test_a_late_source_is_timed(delay):
    record = record_of(wave(TIMES, q=15, delay=delay), 0.01)
    assert source_delay(record) == pytest.approx(delay, abs=0.003)


def test_a_higher_mode_that_takes_over_is_left_out():
    low, high = (lambda f, s=sign: gaussian(f) / (1 + np.exp(s * (f - 32))) for sign in (1, -1))
    traces = wave(TIMES, source=low) + wave(TIMES, faster=1.6, source=high)
    measurement = MEASURES["velocities"](record_of(traces), FREQUENCY)
    frequency = measurement.columns["frequency"]
    assert 28 < frequency.max() < 34
    np.testing.assert_allclose(measurement.observed, velocity(frequency), rtol=0.1)


def test_the_spreading_of_a_point_source_is_not_taken_as_loss():
    line, point = (record_of(wave(TIMES, q=15) / np.abs(X)[:, None] ** n) for n in (0, 0.5))
    np.testing.assert_allclose(
        mean_dissipation_sums(point, True), mean_dissipation_sums(line, False), 1e-3
    )


@pytest.mark.parametrize("centroid", [False, True])
def test_frequencies_fall_as_theory_says(centroid):
    """A Gaussian spectrum keeps its shape, and moves down by pi sigma^2 t / Q."""
    record = record_of(wave(TIMES, q=15))
    measured = PeakFrequencies(record, FREQUENCY.real + 0j, centroid=centroid, mixing=0).observed
    np.testing.assert_allclose(measured, 30 - np.pi * 81 * np.abs(X) / 200 / 15, atol=0.2)
    terms = mean_dissipation_sums(record, False)
    assert terms[::2] / terms[1::2] == pytest.approx([1 / 15, 1 / 15], rel=0.2)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(20, 40), st.floats(-6, 6))
def test_a_peak_is_found_between_the_bins(place, miss):
    frequencies = np.arange(0.0, 61, 2)
    power = np.exp(-0.5 * ((frequencies - place) / 3) ** 2)[None]
    assert peaks(power, frequencies, 3.0, np.array([place + miss]))[0] == pytest.approx(place)


@pytest.mark.parametrize("name", MEASURES)
def test_the_wavelet_and_the_trigger_time_do_not_matter(name):
    def hammer(frequency):
        return 40j * frequency * np.exp(-((frequency / 30) ** 2))

    record = record_of(wave(TIMES, q=15, delay=0.01))
    measurement = MEASURES[name](record, FREQUENCY)
    right, wrong = (
        np.linalg.norm(
            measurement(spectra_of(wave(TIMES, *ground, hammer))).values - measurement.observed
        )
        for ground in ((15, 1.0), (30, 1.05))
    )
    assert right < 0.15 * wrong


def test_frequencies_ignore_the_gains_of_the_traces():
    gains = np.random.default_rng(2).uniform(0.2, 5, (len(X), 1))
    records = [record_of(wave(TIMES, q=15) * each) for each in (1, gains)]
    values = [
        MEASURES["peak"](each, FREQUENCY)(spectra_of(wave(TIMES, q=40))).values for each in records
    ]
    np.testing.assert_allclose(*values, atol=1e-3)


@pytest.mark.parametrize("faster", [0.75, 1.0, 1.3])
def test_velocities_are_right_even_when_many_cycles_are_lost(faster):
    record = record_of(wave(TIMES), 0.01)
    measurement = MEASURES["velocities"](record, FREQUENCY)
    exact = velocity(measurement.columns["frequency"])
    assert set(np.sign(measurement.columns["left"])) == {-1, 1}
    assert np.quantile(np.abs(measurement.observed / exact - 1), 0.9) < 0.01
    predicted = measurement(spectra_of(wave(TIMES, faster=faster))).values
    assert np.quantile(np.abs(predicted / (faster * exact) - 1), 0.9) < 0.01


@pytest.mark.parametrize("name", MEASURES)
def test_slopes_match_finite_differences(name):
    measurement = MEASURES[name](record_of(wave(TIMES, q=15), 0.01), FREQUENCY)
    spectra = spectra_of(wave(TIMES, 30, 1.03) + 0.3 * wave(TIMES, 30, 1.6))
    change = spectra * (np.random.default_rng(3).normal(size=(*spectra.shape, 2)) @ [1, 1j])
    ahead, behind = (measurement(spectra + step * change).values for step in (1e-5, -1e-5))
    derivative, push = np.zeros(len(ahead)), measurement(spectra).push
    for column in range(len(FREQUENCY)):
        data, slopes = push(column, change[:, column, None])
        derivative[data] += slopes[:, 0]
    np.testing.assert_allclose(derivative, (ahead - behind) / 2e-5, atol=1e-4 * derivative.std())
