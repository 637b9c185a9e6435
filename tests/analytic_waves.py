"""Exact records of a line force with a Ricker wavelet, in uniform media of constant Q."""

import numpy as np
from scipy.special import hankel2


def ricker_spectrum(omega, peak):
    square = (omega / (2 * np.pi * peak)) ** 2
    return 2 * square * np.exp(-square) / (np.sqrt(np.pi) * peak)


def constant_q(velocity, q, omega, reference):
    """Kjartansson's complex velocity, for exp(i omega t)."""
    power = np.arctan(1 / q) / np.pi
    return velocity * np.cos(np.pi * power / 2) * (1j * omega / (2 * np.pi * reference)) ** power


def _velocity_records(displacement, times, peak):
    """Complex frequencies damp what wraps around, and move the poles off the real axis."""
    period = 1.5 * np.ptp(times)
    omega = 2 * np.pi / period * np.arange(int(3.6 * peak * period)) - 7j / period
    spectra = np.array([displacement(each) for each in omega]).T * 1j * omega
    spectra = spectra * ricker_spectrum(omega, peak) * np.where(omega.real > 0, 2, 1) / period
    return (spectra @ np.exp(1j * np.outer(omega, times))).real


def lamb(layer, offset, times, peak):
    """The upward and the outward velocity of the ground, for an upward force on it."""
    wavenumber = np.linspace(0, 400 * peak / layer["vs"], 8001)
    wavenumber = wavenumber[1:] - wavenumber[1] / 2
    taper = np.exp(-((3 * wavenumber / wavenumber[-1]) ** 6)) * 2 * wavenumber[0] / np.pi
    even, odd = taper * np.cos(wavenumber * offset), taper * np.sin(wavenumber * offset)

    def displacement(omega):
        vp, vs = (constant_q(layer["v" + w], layer.get("q" + w, np.inf), omega, peak) for w in "ps")
        p, s = (np.sqrt(wavenumber**2 - (omega / v) ** 2) for v in (vp, vs))
        mixed = wavenumber**2 + s**2
        rayleigh = layer["rho"] * vs**2 * (mixed**2 - 4 * wavenumber**2 * p * s)
        up, out = -((omega / vs) ** 2) * p, -wavenumber * (mixed - 2 * p * s)
        return even @ (up / rayleigh), odd @ (out / rayleigh)

    return _velocity_records(displacement, times, peak)


def explosion(layer, distance, times, peak):
    """The outward velocity in a full space, for a moment of 1 N m per metre."""

    def displacement(omega):
        vp = constant_q(layer["vp"], layer.get("qp", np.inf), omega, peak)
        return -1j * omega * hankel2(1, omega * distance / vp) / (4 * layer["rho"] * vp**3)

    return _velocity_records(displacement, times, peak)
