"""`correlate`: cross-correlation of ambient noise, window by window (Bensen et al. 2007)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from hpcseis.data import Flag, Floats, Gather, Samples, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.line import station_spacing
from hpcseis.io.survey import store_survey
from hpcseis.messages import Concern, progress, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.numerics.spectra import Spectra, divided
from hpcseis.numerics.tapers import end_taper, window
from hpcseis.options.correlate import CorrelateOptions
from hpcseis.parallel.shots import in_threads

OBLIQUE_NOISE = (
    "the noise does not come evenly from all round. If it crosses a line of stations at an angle, "
    "velocities along that line are too high: by 15 % at 30 degrees, and by 41 % at 45. Stations "
    "that cover an area, with `passive`, allow for that."
)


@dataclass(frozen=True)
class Correlator:
    dt: float
    window: int  # samples
    lags: int  # samples on each side of zero
    band: tuple[float, float]
    normalisation: str
    whiten: bool

    @property
    def padded(self) -> int:
        return fft.next_fast_len(self.window + self.lags, real=True)

    def starts(self, samples: int) -> range:
        """Of the windows of a record, which overlap by half."""
        return range(0, samples - self.window + 1, self.window // 2)

    def _passed(self) -> Samples:
        f, (low, high) = fft.rfftfreq(self.padded, self.dt), self.band
        gain = window(f, low, high, low / 2, high / 4)
        return gain[: np.flatnonzero(gain)[-1] + 1].astype(np.float32)

    def _flattened(self, spectra: Spectra) -> Spectra:
        width = max(round(self.padded / self.lags), 3)
        return divided(spectra, uniform_filter1d(np.abs(spectra), width))

    def spectra(self, traces: Samples) -> Spectra:
        """Of one window, shaped (station, frequency). Each has unit energy, or none if dead."""
        taper, gain = end_taper(self.window).astype(np.float32), self._passed()
        traces = traces - traces[:, :1]
        traces = divided(traces, np.abs(traces).max(axis=1, keepdims=True))
        traces -= traces.mean(axis=1, keepdims=True)
        spectra = fft.rfft(traces * taper, self.padded)[:, : len(gain)]
        if self.normalisation != "none":
            traces = fft.irfft(spectra * gain, self.padded)[:, : self.window]
            level = np.abs(traces)
            if self.normalisation == "running-mean":
                half_period = round(0.5 / (self.band[0] * self.dt))  # of the lowest frequency
                level = uniform_filter1d(level, int(np.clip(half_period, 1, 2 * self.window)))
                level += 1e-3 * level.mean(axis=1, keepdims=True)
            spectra = fft.rfft(divided(traces, level) * taper, self.padded)[:, : len(gain)]
        spectra = (self._flattened(spectra) if self.whiten else spectra) * gain
        return divided(spectra, np.linalg.norm(spectra, axis=1, keepdims=True))

    def correlations(self, windows: Sequence[Spectra], sources: NDArray[np.intp]) -> Samples:
        """Summed over windows and shaped (source, station, lag), from -lags to lags.

        A wave that passes the source first has a positive lag.
        """
        spectra = np.ascontiguousarray(np.transpose(windows, (2, 0, 1)))
        sums = np.empty((len(sources), spectra.shape[2], 2 * self.lags + 1), np.float32)
        lags = np.arange(-self.lags, self.lags + 1)
        for first in range(0, len(sources), 8):
            some = spectra[:, :, sources[first : first + 8]].conj().swapaxes(1, 2)
            cross = np.moveaxis(some @ spectra, 0, -1)
            sums[first : first + 8] = fft.irfft(cross, self.padded)[..., lags] * (self.padded / 2)
        return sums


def _one_sided(correlations: Samples, lags: str) -> Samples:
    """`lags` is causal, acausal or folded."""
    zero = correlations.shape[-1] // 2
    causal, acausal = correlations[..., zero:], correlations[..., zero::-1]
    return (causal + acausal) / 2 if lags == "folded" else causal if lags == "causal" else acausal


def _stations(noise: Survey) -> tuple[Floats, list[NDArray[np.intp]]]:
    """The distinct receivers, and the station of each trace of each record."""
    points = np.vstack([shot.receivers for shot in noise.shots]).round(3)
    stations, index = np.unique(points, axis=0, return_inverse=True)
    each = np.split(index.ravel(), noise.starts[1:-1])
    for shot, own in zip(noise.shots, each, strict=True):
        if len(np.unique(own)) < len(own):
            raise InputError(f"{shot.name}: two traces are at one place. Check the geometry.")
        if abs(shot.dt / noise.shots[0].dt - 1) > 1e-6:
            raise InputError(
                f"{shot.name}: sampled every {shot.dt:g} s, unlike {noise.shots[0].name}. "
                "Correlate them apart."
            )
    if max(map(len, each)) < 2:
        raise InputError(f"{noise.origin}: no two stations record at the same time.")
    return stations, each


def _correlator(
    context: Context, options: CorrelateOptions, noise: Survey, stations: Floats
) -> Correlator:
    dt = noise.shots[0].dt
    recorded = dt * float(np.median([shot.samples for shot in noise.shots]))
    width = max(np.hypot(*np.ptp(shot.receivers[:, :2], axis=0)) for shot in noise.shots)
    crossing = 1.5 + width / c.NOISE_SPEEDS[0]
    duration = options.duration or min(crossing, (options.window or recorded) / 2)
    span = options.window or min(5 * duration, recorded)
    longest = dt * max(shot.samples for shot in noise.shots)
    if not 16 * dt <= duration < span <= longest * (1 + 1e-9):
        raise InputError(
            f"{noise.origin}: --duration ({duration:g} s) must hold 16 samples and be shorter "
            f"than --window ({span:g} s), which must fit in a record ({longest:g} s)."
        )
    low = options.min_frequency or 2 / duration
    unaliased = c.NOISE_SPEEDS[1] / station_spacing(stations)
    high = options.max_frequency or min(0.4 / dt, max(unaliased, 4 * low))
    if not low + 1 / duration <= high <= 0.5 / dt:
        raise InputError(
            f"the band from {low:g} to {high:g} Hz must be {1 / duration:.2g} Hz wide or more, "
            f"and end by {0.5 / dt:g} Hz. Change --min-frequency or --max-frequency."
        )
    context.resolve(duration=duration, window=span, min_frequency=low, max_frequency=high)
    samples = round(span / dt), round(duration / dt)
    return Correlator(dt, *samples, (low, high), options.normalisation, options.whiten)


def _stack(
    context: Context,
    noise: Survey,
    correlator: Correlator,
    traces: list[NDArray[np.intp]],
    stride: int,
) -> tuple[Samples, NDArray[np.int64]]:
    """The sum of each source's correlations with each station, and the windows in that sum."""
    count = max(own.max() for own in traces) + 1
    shape = -(-count // stride), count, 2 * correlator.lags + 1
    if (need := 16.0 * np.prod(shape, dtype=float)) > context.world.memory:
        raise InputError(
            f"{shape[0]} virtual shots of {count} traces need {need / 2**30:.3g} GiB on each "
            f"rank, and there are {context.world.memory / 2**30:.3g}. Raise --source-step, or "
            "shorten --duration."
        )
    sums, folds = np.zeros(shape, np.float32), np.zeros(shape[:2], np.int64)
    starts = [correlator.starts(shot.samples) for shot in noise.shots]
    firsts = np.cumsum([0, *map(len, starts)])
    mine = context.world.share(int(firsts[-1]))
    for index, own in enumerate(traces):
        part = starts[index][max(mine.start - firsts[index], 0) : max(mine.stop - firsts[index], 0)]
        if not part:
            continue
        gather = noise.gather(index)
        signs = np.where(gather.flags & int(Flag.REVERSED), -1, 1).astype(np.float32)[:, None]
        signs[(gather.flags & int(Flag.DEAD)) > 0] = 0
        sources = np.flatnonzero(own % stride == 0)
        pairs = np.ix_(own[sources] // stride, own)
        batch = max(c.NOISE_BATCH_BYTES // (4 * len(own) * correlator.padded), 1)
        for first in range(0, len(part), batch):
            pieces = (
                gather.traces[:, start : start + correlator.window] * signs
                for start in part[first : first + batch]
            )
            windows = list(in_threads(correlator.spectra, pieces, context.threads))
            live = np.array([each.any(axis=1) for each in windows], np.int64)
            sums[pairs] += correlator.correlations(windows, sources)
            folds[pairs] += live[:, sources].T @ live
        if len(traces) > 1 and (index + 1) % -(-len(traces) // 20) == 0:
            progress(f"Correlated {index + 1} records.")
    return context.world.sum(sums), context.world.sum(folds)


def _onward_share(means: Samples, sources: Floats, stations: Floats, way: Floats) -> float:
    """Of the energy, the part in waves that run this `way`."""
    zero = means.shape[2] // 2
    late, early = ((part**2).sum(axis=2) for part in (means[..., zero + 1 :], means[..., :zero]))
    side = np.sign((stations[:, :2] - sources[:, None, :2]) @ way)
    total = (late + early)[side != 0].sum()
    return float((late[side > 0].sum() + early[side < 0].sum()) / total) if total else 0.5


def virtual_shots(
    context: Context, options: CorrelateOptions, records: Survey
) -> tuple[Survey, list[Gather]]:
    """Virtual shots, and two of them with the lags of both signs.

    The trace at station b of the shot at a is the mean over windows of Σ u_a(t) u_b(t + lag).
    """
    stations, traces = _stations(records)
    correlator = _correlator(context, options, records, stations)
    counts = [len(correlator.starts(shot.samples)) for shot in records.shots]
    span, band = correlator.window * correlator.dt, "{:.3g} to {:.3g}".format(*correlator.band)
    say(f"{len(stations)} stations; {sum(counts)} windows of {span:.3g} s, {band} Hz.")
    if 0 in counts:
        name = records.shots[counts.index(0)].name
        warn(f"left out {counts.count(0)} records shorter than --window, the first being {name}.")
    if sum(counts) < c.FEW_NOISE_WINDOWS:
        warn(f"{records.origin}: only {sum(counts)} windows, so the virtual shots will be noisy.")
    means, folds = _stack(context, records, correlator, traces, options.source_step)
    means /= np.maximum(folds, 1)[..., None]
    sources, made = stations[:: options.source_step], np.flatnonzero((folds > 0).sum(axis=1) > 1)
    if not len(made):
        raise InputError(f"{records.origin}: no two stations are live at the same time.")
    if len(dead := np.flatnonzero(~folds.any(axis=0))):
        warn(
            f"left out {len(dead)} dead stations, the first at x = {stations[dead[0], 0]:g} m.",
            Concern.LOW,
        )

    def virtual_shot(n: int) -> Gather:
        return Gather(
            traces=_one_sided(means[n, folds[n] > 0], options.lags),
            dt=correlator.dt,
            source=sources[n],
            receivers=stations[folds[n] > 0],
            component=records.components[0],
            name=f"{c.VIRTUAL_SHOT} {n + 1}",
        )

    ways = np.linalg.svd(stations[:, :2] - stations[:, :2].mean(axis=0), full_matrices=False)[2]
    one_way = [abs(_onward_share(means, sources, stations, way) - 0.5) + 0.5 for way in ways]
    is_flat = np.ptp(stations[:, :2] @ ways[1]) <= 0.1 * np.ptp(stations[:, :2] @ ways[0])
    if one_sided := bool(max(one_way[: 2 - is_flat]) > c.ONE_WAY):
        warn(f"{records.origin}: {OBLIQUE_NOISE}", Concern.HIGH)
    survey = store_survey(
        context.output and context.output / "survey.h5",
        [virtual_shot(n).shot for n in made],
        ((n, [virtual_shot(made[n])]) for n in range(len(made))[context.world.share(len(made))]),
        context.world,
        components=records.components[:1],
        source_type=records.source_type,
        has_elevations=records.has_elevations,
        topography=records.topography,
        one_sided=one_sided,
    )
    onward = _onward_share(means, sources, stations, np.array([1.0, 0.0]))
    say(f"{len(made)} virtual shots. {onward:.0%} of their energy runs towards larger x.")
    context.summary |= {
        "shots": len(made),
        "windows": sum(counts),
        "towards_larger_x": onward,
        "one_sided": one_sided,
    }
    shown = [
        replace(virtual_shot(n), traces=means[n, folds[n] > 0], t0=-correlator.lags * correlator.dt)
        for n in np.unique(made[[0, len(made) // 2]])
    ]
    return survey, shown
