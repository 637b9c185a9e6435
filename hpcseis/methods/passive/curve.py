"""From the cross-spectra of one array to the curve of one wave."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.dispersion.constants import ROWS_PER_OCTAVE
from hpcseis.methods.dispersion.ridges import smooth_course
from hpcseis.methods.passive import constants as c
from hpcseis.methods.passive.array import Array
from hpcseis.methods.passive.autocorrelation import Rings
from hpcseis.methods.passive.beams import beam_power
from hpcseis.methods.passive.spectra import CrossSpectra, coherency
from hpcseis.numerics.fits import peak_positions
from hpcseis.numerics.tapers import ramp
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World

_SECTORS = 36  # of the directions that are kept


@dataclass(frozen=True, eq=False)
class ArrayCurve:
    """Images are shaped (frequency, wavenumber), and are NaN where no wave is sought."""

    array: Array
    wave: str
    frequencies: Floats
    contrast: Floats  # of the autocorrelation: the log of the usual misfit over this one
    beams: Floats  # of f-k, over each frequency's peak
    points: pd.DataFrame  # frequency, velocity, error, and the velocities fk and spac
    directions: Floats  # (point, sector): the share of the power that runs each way, from +x


class _Wavenumbers(NamedTuple):
    """Wavenumbers, and their relative errors."""

    spac: float
    spac_error: float
    fk: float
    fk_error: float
    excess: float  # of the autocorrelation's misfit over what chance leaves
    directions: Floats


def _best_run(
    gain: Floats, frequencies: Floats, wavenumbers: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and columns of the curve that collects most. It may begin and end anywhere."""
    logs, total = np.log(wavenumbers), np.where(np.isnan(gain), -np.inf, gain)
    before = np.full(gain.shape, -1)
    for row in range(1, len(gain)):
        slope = np.subtract.outer(logs, logs) / np.log(frequencies[row] / frequencies[row - 1])
        cost = np.where(
            (slope < c.SLOPES[0]) | (slope > c.SLOPES[1]), np.inf, c.BEND_COST * (slope - 1.4) ** 2
        )
        carried = total[row - 1] - cost
        before[row] = np.where(carried.max(axis=1) > 0, carried.argmax(axis=1), -1)
        total[row] += carried.max(axis=1).clip(0)
    row, column = map(int, np.unravel_index(total.argmax(), total.shape))
    columns = [column] if total[row, column] > 0 else []
    while columns and (column := before[row - len(columns) + 1, columns[-1]]) >= 0:
        columns.append(column)
    return np.arange(row - len(columns) + 1, row + 1), np.array(columns[::-1], np.intp)


def _peaks(values: Floats, wavenumbers: Floats) -> Floats:
    """The log wavenumber of each row's greatest value; NaN if that is at an end."""
    at = np.interp(peak_positions(values), np.arange(len(wavenumbers)), np.log(wavenumbers))
    return np.where(np.isin(values.argmax(axis=1), (0, len(wavenumbers) - 1)), np.nan, at)


def _with_error(logs: Floats) -> tuple[float, float]:
    """From the estimate of all blocks, followed by those that each lack one (the jackknife)."""
    others = logs[1:][np.isfinite(logs[1:])]
    if len(others) < max(len(logs) - 2, 2):
        return np.nan, np.nan
    return float(np.exp(logs[0])), float(np.std(others) * np.sqrt(len(logs) - 2))


def _refined(array: Array, spectra: CrossSpectra, column: int, rayleigh: float) -> _Wavenumbers:
    whole, k = spectra.blocks.sum(axis=0), array.wavenumbers
    matrices = coherency(np.concatenate([whole[None], whole - spectra.blocks]), len(array.plan))
    reach = np.clip(array.limits[0] / k[column], *c.PEAK_REACH)
    near = k[np.abs(np.log(k / k[column])) <= reach]
    if len(near) < 3:
        return _Wavenumbers(np.nan, np.nan, np.nan, np.nan, 0.0, np.zeros(_SECTORS))
    fits = [list(map(Rings(array, each, spectra.looks, rayleigh).fit, near)) for each in matrices]
    misfits = np.array([[fit.misfit for fit in row] for row in fits])
    misfit, power = fits[0][misfits[0].argmin()]
    excess = misfit / (len(whole) / spectra.looks + c.MISFIT_FLOOR)
    sector = np.round(np.arange(len(power)) * _SECTORS / len(power)).astype(int) % _SECTORS
    spac, fk = _peaks(-misfits, near), _peaks(-1 / beam_power(array, matrices, near), near)
    return _Wavenumbers(
        *_with_error(spac),
        *_with_error(fk),
        excess,
        np.bincount(sector, power, _SECTORS).astype(float),
    )


def _combined(
    points: list[_Wavenumbers], frequencies: Floats, array: Array, method: str
) -> pd.DataFrame:
    """The autocorrelation has no bias where the waves have one wavenumber. Where they have more,
    it gives a compromise, and f-k gives the strongest.
    """
    spac, spac_error, fk, fk_error, excess = np.array([p[:5] for p in points]).reshape(-1, 5).T
    share = ramp((excess - c.MIXED[0]) / np.ptp(c.MIXED)) * np.isfinite(fk)
    share = share if method == "both" else 0 * share + (method == "fk")
    k, error = (
        np.where(share == 0, one, np.where(share == 1, two, one + share * (two - one)))
        for one, two in ((spac, fk), (spac_error, fk_error))
    )
    if method == "both":
        apart = np.nan_to_num(np.log(fk / spac), nan=c.LARGEST_ERROR / 2)
        error = np.hypot(error, apart * (1 + share) / 3)
    low, high = array.limits
    error = np.sqrt(error**2 + c.ERROR_FLOOR**2 + (c.RESOLUTION_ERROR * (low / k) ** 2) ** 2)
    if (known := np.isfinite(error)).sum() >= c.FEWEST_POINTS:
        rows = ROWS_PER_OCTAVE * np.log2(frequencies[known])
        smooth = np.exp(smooth_course(rows, np.log(k[known]), error[known]))
        k[known] += (smooth - k[known]) * (1 - share[known])  # among several waves, steps are real
    kept = (k >= low) & (np.fmax.accumulate(k) <= high) & (error <= c.LARGEST_ERROR)
    velocity = np.where(kept, frequencies / k, np.nan)
    columns = {"frequency": frequencies, "velocity": velocity, "error": error * velocity}
    return pd.DataFrame(columns | {"fk": frequencies / fk, "spac": frequencies / spac})


def measure_curve(
    world: World,
    array: Array,
    spectra: list[CrossSpectra],
    speeds: tuple[float, float],
    method: str,
    rayleigh: ArrayCurve | None = None,
) -> ArrayCurve:
    """Collective. Of Rayleigh waves; or of Love waves, from two components, beside `rayleigh`."""
    k, count = array.wavenumbers, len(array.plan)
    frequencies, other = np.array([each.frequency for each in spectra]), np.zeros(len(spectra))
    if rayleigh and len(known := rayleigh.points):
        f, v = np.log(known[["frequency", "velocity"]].to_numpy().T)
        rise = max((v[0] - v[2]) / (f[2] - f[0]), 0.0)  # it goes on below the curve's end
        logs = np.log(frequencies)
        speed = np.exp(np.interp(logs, f, v) + rise * (f[0] - logs).clip(0, np.log(2)))
        other = k[np.abs(np.log(k[:, None] * speed / frequencies)).argmin(axis=0)]

    def images(row: int) -> Floats:
        found = np.full((2, len(k)), np.nan)
        sought = np.flatnonzero(
            (k >= frequencies[row] / speeds[1]) & (k <= frequencies[row] / speeds[0])
        )
        if len(sought):
            matrix = coherency(spectra[row].blocks.sum(axis=0), count)
            rings = Rings(array, matrix, spectra[row].looks, other[row])
            misfit = np.array([rings.fit(each).misfit for each in k[sought]])
            found[0, sought] = np.log(
                (np.quantile(misfit, 0.75) + c.MISFIT_FLOOR) / (misfit + c.MISFIT_FLOOR)
            )
            found[1, sought] = (
                power := beam_power(array, matrix[None], k[sought])[0]
            ) / power.max()
        return found

    contrast, beams = np.array(across(world, images, range(len(spectra)))).swapaxes(0, 1)
    # A peak with a better rival is likely to be an alias of that.
    own = 2 * contrast - np.fmax.reduce(contrast, axis=1, keepdims=True)
    rows, columns = _best_run(np.minimum(own, 1 + own / 4) - c.LEAST_CONTRAST, frequencies, k)
    points = across(
        world,
        lambda n: _refined(array, spectra[rows[n]], columns[n], other[rows[n]]),
        range(len(rows)),
    )
    table = _combined(points, frequencies[rows], array, method)
    kept = table["velocity"].notna().to_numpy()
    if rayleigh and len(known):  # at the array's limit, unknown Rayleigh waves pass for Love waves
        is_resolved = table["frequency"] / table["velocity"] >= c.POLARISED * array.limits[0]
        is_known = table["frequency"] >= c.RAYLEIGH_HOLDS * known["frequency"].min()
        kept = kept & (is_resolved | is_known).to_numpy()
    kept = kept & (kept.sum() >= c.FEWEST_POINTS)
    directions = np.array([point.directions for point in points]).reshape(-1, _SECTORS)[kept]
    wave = "love" if spectra[0].blocks.shape[-1] > count else "rayleigh"
    return ArrayCurve(array, wave, frequencies, contrast, beams, table[kept], directions)
