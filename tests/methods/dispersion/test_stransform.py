import numpy as np
import pytest

from hpcseis.methods.dispersion.stransform import STransform

DT, T0 = 0.002, -0.1
TIMES = T0 + DT * np.arange(700)


@pytest.mark.parametrize(("frequency", "scale"), [(7.3, 1.0), (31.0, 2.5), (120.4, 12.0)])
def test_it_equals_the_integral_that_defines_it(frequency, scale):
    traces = np.random.default_rng(0).normal(size=(2, len(TIMES)))
    width, at = scale / frequency, np.linspace(0.1, 1.1, 9)
    window = np.exp(-0.5 * (np.subtract.outer(TIMES, at) / width) ** 2) / (2 * np.pi) ** 0.5 / width
    exact = (traces * np.exp(-2j * np.pi * frequency * TIMES)) @ window * DT
    voice = STransform(traces, DT, T0).voice(frequency, scale)
    np.testing.assert_allclose(voice.at(np.tile(at, (2, 1))), exact, atol=2e-3 * abs(exact).max())


def test_the_ridge_of_a_pulse_has_its_time_and_phase():
    arrivals = np.array([0.3137, 0.6])
    traces = np.exp(-0.5 * (np.subtract.outer(arrivals, TIMES) / 0.005) ** 2)
    traces[1] += 0.5 * traces[0]
    voice = STransform(traces, DT, T0).voice(40, 1.5)
    np.testing.assert_allclose(voice.ridge(), arrivals, atol=1e-5)
    np.testing.assert_allclose(voice.ridge(latest=[1, 0.45]), arrivals[0], atol=1e-5)
    lag = np.angle(voice.at(arrivals) * np.exp(2j * np.pi * 40 * arrivals))
    np.testing.assert_allclose(lag, 0, atol=1e-3)
