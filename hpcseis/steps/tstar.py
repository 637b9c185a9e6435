"""`tstar`: the attenuation of first arrivals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.survey import Survey
from hpcseis.errors import InputError
from hpcseis.geometry.medium import place_in_medium
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.io.wavelet import read_wavelet
from hpcseis.messages import progress, say, warn
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.records.trimming import within_model
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.tstar.corrections import fit_trend
from hpcseis.methods.tstar.pulses import Pulse, find_pulse
from hpcseis.methods.tstar.shots import (
    KEPT,
    Example,
    Method,
    can_spare_near_field,
    measure_shot,
    reference_tstar,
)
from hpcseis.options.tstar import COMMAND, TstarOptions
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.physics.waves.signals import Wavelet
from hpcseis.report import attenuation
from hpcseis.runtime.run import Run, step

_PILOT_SHOTS = 8
_GROWTH = 1.04  # of the row spacing with depth
_FEW_KEPT = 0.25
_FEW_CYCLES = 5


@step(COMMAND)
def tstar(
    run: Run,
    options: TstarOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
    wavelet: TableSource | None,
) -> None:
    limits = (options.min_frequency or 0.0, options.max_frequency or np.inf)
    if limits[0] >= limits[1]:
        raise InputError(f"--min-frequency {limits[0]:g} must be below --max-frequency.")
    speed = f"v{options.wave}"
    medium = load_model(model, needs=(speed,))
    given = None if wavelet is None else _timed(read_wavelet(wavelet))
    survey = within_model(load_survey(run, options, records, geometry, topography), medium)
    pairs, ground = survey.pairs(), survey.topography if isinstance(medium, Layers) else None
    layout, grid, velocity = place_in_medium(pairs, medium, speed, ground, options.spacing, _GROWTH)
    times = FirstArrivals(grid, layout, run.world, run.threads).predict(velocity).times

    pulse, far_only = run.world.on_root(lambda: _pulse(survey, times, options.window))
    run.resolve(window=pulse.length, spacing=float(np.diff(grid.x).mean()))
    run.summary |= {"dominant_frequency": 1 / pulse.period, "onset": pulse.onset}
    say(
        f"First arrivals near {1 / pulse.period:.3g} Hz; windows of {1e3 * pulse.length:.3g} ms "
        f"begin {1e3 * abs(pulse.onset):.2g} ms {'before' if pulse.onset < 0 else 'after'} the "
        "model time."
    )
    if given and np.median(np.diff(given[0])) > pulse.period / 3:
        raise InputError(
            f"--wavelet: its samples are too far apart for arrivals of {1 / pulse.period:.3g} Hz. "
            "If the times are in milliseconds, head the column `time [ms]`."
        )
    method = Method(pulse, limits, given, options.head_waves, far_only)
    rows, example = _measure(run, survey, times, method)
    rows = rows.assign(time=times, offset=layout.distance)
    kept = (rows["reason"] == KEPT).to_numpy()
    reasons = rows["reason"][~kept].value_counts().to_dict()
    left_out = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    rows["reference_tstar"] = 0.0 if given else rows["shot"].map(reference_tstar(rows))
    rows["tstar"] += rows["reference_tstar"]
    say(
        f"t* of {kept.sum()} of {len(rows)} traces, {rows['head'][kept].sum()} as head waves."
        + (f" Left out: {left_out}." if reasons else "")
    )
    run.summary |= {"used": int(kept.sum()), "rejected": int((~kept).sum()), "reasons": reasons}
    if kept.any():
        _judge(run, rows[kept], kept.mean(), pulse.period)
    else:
        run.summary["measurable"] = False
        warn(
            f"no measurable attenuation: no trace gives a t* ({left_out}). Check that "
            f"{medium.origin} fits the first arrivals, or try another --window."
        )

    rows["wave"] = np.where(rows["head"], "head", "direct")
    columns = ["tstar", "error", "wave", "similarity", "min_frequency", "max_frequency"]
    values = rows[[*columns, "reference_tstar"]].assign(tstar=rows["tstar"].where(kept))
    # With no t* at all, blank rows let qtomo say so and hand its model on.
    run.keep_table("tstar", _joined(pairs.table, values, kept | ~kept.any()))
    run.keep_table("rejected", _joined(pairs.table, rows[["reason", "similarity"]], ~kept))
    run.keep_figure("tstar", lambda: attenuation.tstar_figure(rows))
    if example:
        run.keep_figure("spectra", lambda: attenuation.spectra_figure(example))


def _timed(wavelet: Wavelet) -> tuple[Floats, Floats]:
    return wavelet.start + wavelet.interval * np.arange(len(wavelet.samples)), wavelet.samples


def _joined(geometry: pd.DataFrame, values: pd.DataFrame, which: np.ndarray) -> pd.DataFrame:
    return geometry.join(values)[which].reset_index(drop=True)


def _pulse(survey: Survey, times: Floats, length: float | None) -> tuple[Pulse, bool]:
    """From a few shots: the pulse, and whether to leave out the near field."""
    shots = []
    for index in np.unique(np.linspace(0, len(survey) - 1, _PILOT_SHOTS).round().astype(int)):
        gather, at = survey.gather(index), times[survey.rows(index)]
        usable = gather.usable() & (at > max(gather.t0, 0)) & (at < gather.times[-1])
        if usable.any():
            shots.append((gather.select(usable), at[usable]))
    if not shots:
        raise InputError(
            f"{survey.origin}: no live trace holds the time that the model gives its first "
            "arrival. Check the velocities, the positions and --t0."
        )
    pulse = find_pulse(shots, length)
    return pulse, can_spare_near_field(shots, pulse)


def _measure(
    run: Run, survey: Survey, times: Floats, method: Method
) -> tuple[pd.DataFrame, Example | None]:
    """Collective. A row per trace of the survey, and the shot with the most that are kept."""
    mine = share_shots(survey.costs, run.world.rank, run.world.size)
    results = in_threads(
        lambda shot: measure_shot(*shot, method),
        ((survey.gather(index), times[survey.rows(index)]) for index in mine),
        run.threads,
    )
    parts: list[pd.DataFrame] = []
    best: tuple[int, Example | None] = 0, None
    for index, (rows, example) in zip(mine, results, strict=True):
        parts.append(rows.assign(shot=index))
        best = max(best, (int((rows["reason"] == KEPT).sum()), example), key=lambda each: each[0])
        if len(parts) % max(10, len(mine) // 10) == 0:
            progress(f"shot {len(parts)} of {len(mine)}")
    everyone = [part for theirs in run.world.collect(parts) for part in theirs]
    example = max(run.world.collect(best), key=lambda each: each[0])[1]
    return pd.concat(everyone, ignore_index=True), example


def _judge(run: Run, rows: pd.DataFrame, share: float, period: float) -> None:
    """Tell how far the values can be trusted."""
    errors = (rows["error"] / rows["similarity"]).to_numpy()
    trend = fit_trend(
        rows["time"].to_numpy(), rows["tstar"].to_numpy(), errors, rows["shot"].to_numpy()
    )
    error, similarity = float(rows["error"].median()), float(rows["similarity"].median())
    say(f"Median error {1e3 * error:.2g} ms, median similarity {similarity:.2f}.")
    usual = rows.groupby("shot")["tstar"].transform("median").clip(lower=0)
    above, below = (int(np.sum(sign * (rows["tstar"] - usual) > 3 * errors)) for sign in (1, -1))
    stands_out = above > 3 * below + 0.01 * len(rows) + 3
    run.summary |= {
        "measurable": bool(trend.is_significant or stands_out),
        "mean_inverse_q": trend.dissipation,
        "mean_inverse_q_error": trend.error,
        "median_error": error,
        "median_similarity": similarity,
    }
    if trend.is_significant:
        say(f"Mean {trend}, from the growth of t* with time.")
    elif stands_out:
        say("t* varies beyond its errors, but does not grow with time: any loss is local.")
    else:
        warn(trend.denial)
    if (cycles := float(rows["time"].median()) / period) < _FEW_CYCLES:
        warn(
            f"the first arrivals have run only {cycles:.1f} wavelengths (median). Over so few, the "
            "ground's surface and its layers change a spectrum as much as Q does: take any Q from "
            "these t* as apparent, and compare it with that of qrayleigh."
        )
    if share < _FEW_KEPT:
        warn(f"only {share:.0%} of the traces give a t*; rejected.csv tells why.")
