"""`correlate`: continuous noise to virtual shots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Flag, Gather, Samples, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.line import station_spacing
from hpcseis.io.survey import store_survey
from hpcseis.io.table import TableSource
from hpcseis.messages import progress, say, warn
from hpcseis.methods.dispersion.noise import VIRTUAL_SHOT, Correlator, one_sided
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.correlate import COMMAND, CorrelateOptions
from hpcseis.parallel.shots import in_threads
from hpcseis.report.noise import correlations_figure
from hpcseis.runtime.run import Run, step

_SLOWEST, _FASTEST = 100.0, 1000.0  # m/s, for the default duration and band
_BATCH_BYTES = 2**26  # of the spectra of windows that are correlated together
_FEW_WINDOWS = 20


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


def _correlator(run: Run, options: CorrelateOptions, noise: Survey, stations: Floats) -> Correlator:
    dt = noise.shots[0].dt
    recorded = dt * float(np.median([shot.samples for shot in noise.shots]))
    width = max(np.hypot(*np.ptp(shot.receivers[:, :2], axis=0)) for shot in noise.shots)
    duration = options.duration or min(1.5 + width / _SLOWEST, (options.window or recorded) / 2)
    window = options.window or min(5 * duration, recorded)
    longest = dt * max(shot.samples for shot in noise.shots)
    if not 16 * dt <= duration < window <= longest * (1 + 1e-9):
        raise InputError(
            f"{noise.origin}: --duration ({duration:g} s) must hold 16 samples and be shorter "
            f"than --window ({window:g} s), which must fit in a record ({longest:g} s)."
        )
    low = options.min_frequency or 2 / duration
    high = options.max_frequency or min(
        0.4 / dt, max(_FASTEST / station_spacing(stations), 4 * low)
    )
    if not low + 1 / duration <= high <= 0.5 / dt:
        raise InputError(
            f"the band from {low:g} to {high:g} Hz must be {1 / duration:.2g} Hz wide or more, "
            f"and end by {0.5 / dt:g} Hz. Change --min-frequency or --max-frequency."
        )
    run.resolve(duration=duration, window=window, min_frequency=low, max_frequency=high)
    samples = round(window / dt), round(duration / dt)
    return Correlator(dt, *samples, (low, high), options.normalisation, options.whiten)


def _stack(
    run: Run, noise: Survey, correlator: Correlator, traces: list[NDArray[np.intp]], stride: int
) -> tuple[Samples, NDArray[np.int64]]:
    """The sum of each source's correlations with each station, and the windows in that sum."""
    count = max(own.max() for own in traces) + 1
    shape = -(-count // stride), count, 2 * correlator.lags + 1
    if (need := 16.0 * np.prod(shape, dtype=float)) > run.world.memory:
        raise InputError(
            f"{shape[0]} virtual shots of {count} traces need {need / 2**30:.3g} GiB on each "
            f"rank, and there are {run.world.memory / 2**30:.3g}. Raise --source-step, or "
            "shorten --duration."
        )
    sums, folds = np.zeros(shape, np.float32), np.zeros(shape[:2], np.int64)
    starts = [correlator.starts(shot.samples) for shot in noise.shots]
    firsts = np.cumsum([0, *map(len, starts)])
    mine = run.world.share(int(firsts[-1]))
    for index, own in enumerate(traces):
        part = starts[index][max(mine.start - firsts[index], 0) : max(mine.stop - firsts[index], 0)]
        if not part:
            continue
        gather = noise.gather(index)
        signs = np.where(gather.flags & int(Flag.REVERSED), -1, 1).astype(np.float32)[:, None]
        signs[(gather.flags & int(Flag.DEAD)) > 0] = 0
        sources = np.flatnonzero(own % stride == 0)
        pairs = np.ix_(own[sources] // stride, own)
        batch = max(_BATCH_BYTES // (4 * len(own) * correlator.padded), 1)
        for first in range(0, len(part), batch):
            pieces = (
                gather.traces[:, start : start + correlator.window] * signs
                for start in part[first : first + batch]
            )
            windows = list(in_threads(correlator.spectra, pieces, run.threads))
            live = np.array([window.any(axis=1) for window in windows], np.int64)
            sums[pairs] += correlator.correlations(windows, sources)
            folds[pairs] += live[:, sources].T @ live
        if len(traces) > 1 and (index + 1) % -(-len(traces) // 20) == 0:
            progress(f"Correlated {index + 1} records.")
    return run.world.sum(sums), run.world.sum(folds)


def _onward_share(means: Samples, sources: Floats, stations: Floats) -> float:
    """Of the energy, the part in waves that run towards larger x."""
    zero = means.shape[2] // 2
    late, early = (
        (means[..., lags] ** 2).sum(axis=2) for lags in (np.s_[zero + 1 :], np.s_[:zero])
    )
    side = np.sign(stations[:, 0] - sources[:, :1])
    total = (late + early)[side != 0].sum()
    return float((late[side > 0].sum() + early[side < 0].sum()) / total) if total else 0.5


@step(COMMAND)
def correlate(
    run: Run,
    options: CorrelateOptions,
    noise: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    records = load_survey(run, options, noise, geometry, topography, passive=True)
    stations, traces = _stations(records)
    correlator = _correlator(run, options, records, stations)
    counts = [len(correlator.starts(shot.samples)) for shot in records.shots]
    window, band = correlator.window * correlator.dt, "{:.3g} to {:.3g}".format(*correlator.band)
    say(f"{len(stations)} stations; {sum(counts)} windows of {window:.3g} s, {band} Hz.")
    if 0 in counts:
        name = records.shots[counts.index(0)].name
        warn(f"left out {counts.count(0)} records shorter than --window, the first being {name}.")
    if sum(counts) < _FEW_WINDOWS:
        warn(f"{records.origin}: only {sum(counts)} windows, so the virtual shots will be noisy.")
    means, folds = _stack(run, records, correlator, traces, options.source_step)
    means /= np.maximum(folds, 1)[..., None]
    sources, made = stations[:: options.source_step], np.flatnonzero((folds > 0).sum(axis=1) > 1)
    if not len(made):
        raise InputError(f"{records.origin}: no two stations are live at the same time.")
    if len(dead := np.flatnonzero(~folds.any(axis=0))):
        warn(f"left out {len(dead)} dead stations, the first at x = {stations[dead[0], 0]:g} m.")

    def virtual_shot(n: int) -> Gather:
        return Gather(
            traces=one_sided(means[n, folds[n] > 0], options.lags),
            dt=correlator.dt,
            source=sources[n],
            receivers=stations[folds[n] > 0],
            component=records.components[0],
            name=f"{VIRTUAL_SHOT} {n + 1}",
        )

    survey = store_survey(
        run.output and run.output / "survey.h5",
        [virtual_shot(n).shot for n in made],
        ((n, [virtual_shot(made[n])]) for n in range(len(made))[run.world.share(len(made))]),
        run.world,
        components=records.components[:1],
        source_type=records.source_type,
        has_elevations=records.has_elevations,
        topography=records.topography,
    )
    run.keep_survey(survey)
    onward = _onward_share(means, sources, stations)
    say(f"{len(made)} virtual shots. {onward:.0%} of their energy runs towards larger x.")
    run.summary |= {"shots": len(made), "windows": sum(counts), "towards_larger_x": onward}
    shown = [
        replace(virtual_shot(n), traces=means[n, folds[n] > 0], t0=-correlator.lags * correlator.dt)
        for n in np.unique(made[[0, len(made) // 2]])
    ]
    run.keep_figure("correlations", lambda: correlations_figure(shown))
