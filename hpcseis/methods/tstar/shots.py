"""t* of the first arrivals of one shot, as direct or as head waves (Huang 2021)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.fft import rfft
from scipy.interpolate import CubicSpline

from hpcseis.data import Floats, Gather
from hpcseis.methods.traveltime.constants import LEAST_SIMILARITY
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.interference import in_near_field, near_crossovers, under_ground_roll
from hpcseis.methods.tstar.pulses import Pulse, cut
from hpcseis.methods.tstar.spectral_ratios import RatioFit, SpectralRatios
from hpcseis.methods.tstar.wave_types import typed_fit
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.robust import spread

KEPT = ""


@dataclass(frozen=True, eq=False)
class SpectralSetup:
    pulse: Pulse
    limits: tuple[float, float] = (0.0, np.inf)  # of the band, in Hz
    wavelet: tuple[Floats, Floats] | None = None  # times and amplitudes
    head_waves: bool = True
    far_only: bool = False  # leave out the near field


class Example(NamedTuple):
    """Some traces of a shot with their fits, to be drawn."""

    name: str
    times: Floats
    frequencies: Floats
    offsets: Floats
    is_head: NDArray[np.bool_]
    fit: RatioFit


def _average(ratios: SpectralRatios, values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The mean of the traces that resemble the most typical one, and which those are."""
    best = None
    for pilot in np.repeat(values[:, None], len(values), axis=1):
        aligned = ratios.shifted(rfft(values), ratios.best_lag(values, pilot))
        alike = ratios.similarity(aligned, pilot)
        if best is None or np.abs(alike).sum() > np.abs(best[1]).sum():
            best = aligned, alike
    assert best is not None
    chosen = np.abs(best[1]) >= c.ALIKE
    return (best[0] * np.sign(best[1])[:, None])[chosen].mean(axis=0), chosen


def _resampled(wavelet: tuple[Floats, Floats], times: Floats) -> Floats:
    """A given wavelet, with its onset at time 0."""
    at, values = wavelet
    onset = at[np.argmax(np.abs(values) >= c.QUIET * np.abs(values).max())]
    return np.nan_to_num(CubicSpline(at - onset, values, extrapolate=False)(times))


def _distorted(fit: RatioFit, noise_share: Floats, period: float) -> NDArray[np.bool_]:
    """Misfits beyond the noise, the usual ones of the shot, and doubt about the dispersion."""
    excess = 1 - fit.similarity**2 - 3 * noise_share - np.nan_to_num(fit.tstar / period) ** 2 / 4
    return excess > max(c.LEAST_MISFIT, 6 * float(np.median(excess)))


def has_near_field(shots: Sequence[tuple[Gather, Floats]], pulse: Pulse) -> bool:
    """Whether the records are whole wavefields, as their ground roll shows, and not bare rays."""
    return bool(np.mean([under_ground_roll(*shot, pulse).any() for shot in shots]) >= 0.5)


def can_spare_near_field(shots: Sequence[tuple[Gather, Floats]], pulse: Pulse) -> bool:
    near = np.concatenate([in_near_field(*shot, pulse) for shot in shots])
    return bool(near.mean() < c.MOST_NEAR)


def measure_shot(
    gather: Gather, times: Floats, method: SpectralSetup
) -> tuple[pd.DataFrame, Example | None]:
    """A row for each trace; `reason` is KEPT, or tells why the trace is left out.

    `times` are those of the velocity model. t* is relative to the reference.
    """
    pulse, count = method.pulse, len(gather)
    rows = pd.DataFrame(
        dict.fromkeys(("tstar", "error", "similarity", "min_frequency", "max_frequency"), np.nan)
        | {"head": False, "reference": False, "reason": KEPT},
        index=np.arange(count),
    )

    def reject(which: NDArray[np.intp], reason: str) -> None:
        rows.loc[which[rows["reason"].to_numpy()[which] == KEPT], "reason"] = reason

    reject(np.flatnonzero(~gather.usable()), "dead")
    live = np.flatnonzero(gather.usable())
    if not len(live):
        return rows, None
    clipped = ~gather.usable(clipped=False)[live]
    gather, times = gather.select(live), times[live]
    begin, end = times + pulse.onset, times + pulse.onset + pulse.length + pulse.fade
    # Ground roll often clips a trace whose first arrival is whole.
    size = np.abs(gather.traces[clipped])
    early = gather.times <= end[clipped, None] + pulse.period / 2
    reject(live[clipped][(size * early).max(1) >= c.CLIPPED_LEVEL * size.max(1)], "clipped")
    distance = np.linalg.norm(gather.receivers - gather.source, axis=1)
    reject(live[distance <= 1e-6 * distance.max()], "at the source")
    reject(live[(begin < gather.t0 - pulse.rise) | (end > gather.times[-1])], "outside the record")
    reject(live[under_ground_roll(gather, times, pulse)], "ground roll")
    if method.far_only:
        reject(live[in_near_field(gather, times, pulse)], "near field")
    reject(live[near_crossovers(gather, times, pulse)], "interference")

    segments = cut(gather, begin, pulse.step)
    ratios = SpectralRatios(pulse, segments, method.limits)
    noise = ratios.noise(segments)
    energy = (np.abs(rfft(segments.values * ratios.window)) ** 2).sum(axis=1) + 1e-300
    noise_share = np.where(energy > 1e-290, noise.sum(axis=1) / energy, 1)
    reject(live[noise_share > c.AUDIBLE**-2], "noise")
    good = np.flatnonzero(rows["reason"].to_numpy()[live] == KEPT)
    if not len(good):
        return rows, None
    good = good[np.argsort(distance[good], kind="stable")]
    live, noise_share = live[good], noise_share[good]
    values = segments.values[good] / np.sqrt(energy[good, None])
    noise = noise[good] / energy[good, None]

    if method.wavelet:
        wavelet = _resampled(method.wavelet, segments.times)
    else:
        clean = np.flatnonzero(noise_share <= max(c.CLEAN**-2, np.quantile(noise_share, 0.3)))
        wavelet, chosen = _average(ratios, values[clean[: c.REFERENCE_TRACES]])
        rows.loc[live[clean[: c.REFERENCE_TRACES][chosen]], "reference"] = True
    receivers = gather.receivers[good]
    fit, is_head = typed_fit(ratios, values, noise, wavelet, receivers, method.head_waves)

    reject(live[fit.similarity < LEAST_SIMILARITY], "low similarity")
    reject(live[np.isnan(fit.tstar)], "narrow band")
    reject(live[_distorted(fit, noise_share, pulse.period)], "interference")
    in_band = np.ma.array(np.broadcast_to(ratios.frequencies, fit.band.shape), mask=~fit.band)
    rows.loc[live, "head"] = is_head
    rows.loc[live, ["tstar", "error", "similarity", "min_frequency", "max_frequency"]] = (
        np.transpose(
            [
                fit.tstar,
                np.hypot(fit.error, c.LEAST_ERROR * pulse.period),
                fit.similarity,
                in_band.min(axis=1).filled(np.nan),
                in_band.max(axis=1).filled(np.nan),
            ]
        )
    )
    kept = np.flatnonzero(rows["reason"].to_numpy()[live] == KEPT)
    if not len(kept):
        return rows, None
    shown = kept[spread_over(len(kept), 4)]
    part = RatioFit(*(each[shown] for each in fit))
    offsets = distance[good][shown]
    return rows, Example(
        gather.name, ratios.times, ratios.frequencies, offsets, is_head[shown], part
    )


def reference_tstar(rows: pd.DataFrame) -> pd.Series:
    """For each shot, the t* that its reference already holds.

    It is the reference's traveltime times 1/Q, which the traces just beyond it give. The less
    certain a shot's 1/Q, the more it leans on that of all shots. `rows` have `shot` and `time`.
    """
    found = {}
    for shot, traces in rows.groupby("shot"):
        time = traces["time"][traces["reference"]].mean()
        direct = traces[(traces["reason"] == KEPT) & ~traces["head"]].sort_values("time")
        near = direct[: int(np.clip((direct["time"] <= c.NEAR_REFERENCE * time).sum(), 6, 200))]
        t, tstar = near["time"].to_numpy(), near["tstar"].to_numpy()
        later = t[:, None] - t > 0.05 * time
        slope = variance = np.nan
        if later.sum() >= 3:
            slope = np.median((tstar[:, None] - tstar)[later] / (t[:, None] - t)[later])
            left = tstar - slope * t
            scatter = max(
                spread(left - np.median(left), c.NORMAL_SHARE), near["error"].median() / 2
            )
            variance = scatter**2 / t.var() + 1e-12
        found[shot] = time, slope, variance
    shots = pd.DataFrame.from_dict(found, orient="index", columns=["time", "slope", "variance"])
    known = shots.dropna()
    if known.empty:
        return shots["time"].fillna(0) * 0
    usual = known["slope"].median()
    between = max(
        spread(known["slope"] - usual, c.NORMAL_SHARE) ** 2 - known["variance"].median(), 1e-6
    )
    if usual**2 * len(known) < known["variance"].median() / 2 + 4 * between:
        usual = 0.0  # noise would only add shot terms
    own = (shots["slope"] - usual) * between / (between + 4 * shots["variance"])
    return ((usual + own.fillna(0)).clip(0, c.MOST_LOSS / 2) * shots["time"]).fillna(0)
