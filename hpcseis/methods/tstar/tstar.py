"""`tstar`: the attenuation of first arrivals, from their spectra (Huang 2021, ch. 4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Gather, Layers, Model, Survey
from hpcseis.data.survey import with_rows
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering, outside
from hpcseis.geometry.medium import place_in_medium
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.pulses import Pulse, find_pulse
from hpcseis.methods.tstar.shots import (
    KEPT,
    Example,
    SpectralSetup,
    can_spare_near_field,
    has_near_field,
    measure_shot,
    reference_tstar,
)
from hpcseis.methods.tstar.trend import fit_trend
from hpcseis.numerics.fits import spread_over
from hpcseis.options.tstar import TstarOptions
from hpcseis.parallel.shots import across
from hpcseis.physics.waves.signals import Wavelet


class TstarTables(NamedTuple):
    kept: pd.DataFrame
    rejected: pd.DataFrame
    rows: pd.DataFrame  # of every trace
    example: Example | None


def measure_tstar(
    context: Context,
    options: TstarOptions,
    survey: Survey,
    medium: Model | Layers,
    wavelet: Wavelet | None,
) -> TstarTables:
    """Collective. t* in s, from log(A(f) / A_reference(f)) = constant - pi f t*.

    Arrivals are cut at the model's times. The reference is the `wavelet`, or each shot's nearest
    traces, whose own t* is then added. A head wave is compared with its time integral.
    """
    limits = (options.min_frequency or 0.0, options.max_frequency or np.inf)
    given = _timed(wavelet) if wavelet else None
    survey, medium = _under_one_model(survey, medium)
    pairs, ground = survey.pairs(), survey.topography if isinstance(medium, Layers) else None
    layout, grid, velocity = place_in_medium(
        pairs, medium, f"v{options.wave}", ground, options.spacing, c.ROW_GROWTH
    )
    times = FirstArrivals(grid, layout, context.world, context.threads).predict(velocity)[0]

    pulse, whole, spare = context.world.on_root(lambda: _pulse(survey, times, options.window))
    context.resolve(window=pulse.length, spacing=grid.spacing)
    context.summary |= {"dominant_frequency": 1 / pulse.period, "onset": pulse.onset}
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
    method = SpectralSetup(pulse, limits, given, options.head_waves, whole and spare)
    rows, example = _measure(context, survey, times, method)
    rows = rows.assign(time=times, offset=layout.distance)
    cycles = float(rows["time"][rows["reason"] == KEPT].median()) / pulse.period
    if too_near := whole and cycles < options.min_wavelengths:
        rows["reason"] = rows["reason"].replace(KEPT, "near field")
    wild = (rows["reason"] == KEPT) & (rows["tstar"].abs() > c.MOST_LOSS * times)
    rows.loc[wild, "reason"] = "interference"
    kept = (rows["reason"] == KEPT).to_numpy()
    reasons = rows["reason"][~kept].value_counts().to_dict()
    left_out = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    rows["reference_tstar"] = 0.0 if given else rows["shot"].map(reference_tstar(rows))
    rows["tstar"] += rows["reference_tstar"]
    say(
        f"t* of {kept.sum()} of {len(rows)} traces, {rows['head'][kept].sum()} as head waves."
        + (f" Left out: {left_out}." if reasons else "")
    )
    context.summary |= {"used": int(kept.sum()), "rejected": int((~kept).sum()), "reasons": reasons}
    context.summary["measurable"] = False
    if kept.any():
        _judge(context, rows[kept], kept.mean(), cycles)
    elif too_near:
        warn(
            f"no measurable attenuation: the first arrivals have run only {cycles:.1f} wavelengths "
            "(median). Over so few, layers change a spectrum as much as Q does, so no t* is given. "
            "fwi1d models the layers; --min-wavelengths 0 gives the apparent t*."
        )
    else:
        warn(
            f"no measurable attenuation: no trace gives a t* ({left_out}). Check that "
            f"{medium.origin} fits the first arrivals, or try another --window."
        )

    rows["wave"] = np.where(rows["head"], "head", "direct")
    columns = ["tstar", "error", "wave", "similarity", "min_frequency", "max_frequency"]
    values = rows[[*columns, "reference_tstar"]].assign(tstar=rows["tstar"].where(kept))
    # With no t* at all, blank rows let qtomo say so and hand its model on.
    table = _joined(pairs.table, values, kept | ~kept.any())
    rejected = _joined(pairs.table, rows[["reason", "similarity"]], ~kept)
    return TstarTables(table, rejected, rows, example)


def _under_one_model(survey: Survey, model: Model | Layers) -> tuple[Survey, Model | Layers]:
    """A few traces that lie too far out for the model to be continued are left out."""
    pairs = survey.pairs()
    model = covering(model, *pairs.on_ground())
    if (
        isinstance(model, Layers)
        or not 0 < (far := outside(model, pairs.sources, pairs.receivers)).mean() <= 0.5
    ):
        return survey, model
    warn(
        f"{far.sum()} of {len(far)} traces lie outside {model.origin} and are left out "
        f"(first: {pairs.place(int(far.argmax()))})."
    )
    return with_rows(survey, ~far), model


def _timed(wavelet: Wavelet) -> tuple[Floats, Floats]:
    return wavelet.start + wavelet.interval * np.arange(len(wavelet.samples)), wavelet.samples


def _joined(geometry: pd.DataFrame, values: pd.DataFrame, which: np.ndarray) -> pd.DataFrame:
    return geometry.join(values)[which].reset_index(drop=True)


def _pulse(survey: Survey, times: Floats, length: float | None) -> tuple[Pulse, bool, bool]:
    """From a few shots: the pulse, whether there is a near field, and whether much lies beyond."""
    shots = []
    for index in spread_over(len(survey), c.PILOT_SHOTS):
        gather, at = survey.gather(index), times[survey.rows(index)]
        usable = gather.usable() & (at > max(gather.t0, 0)) & (at < gather.times[-1])
        if usable.any():
            shots.append((gather.select(usable), at[usable]))
    if not shots:
        raise InputError(
            f"{survey.origin}: no live trace holds the time that the model gives its first "
            "arrival. Check the velocities, the positions and --t0."
        )
    if length and length > (longest := max(np.ptp(gather.times) for gather, _ in shots)):
        raise InputError(f"--window {length:g}: the records are only {longest:.3g} s long.")
    pulse = find_pulse(shots, length)
    return pulse, has_near_field(shots, pulse), can_spare_near_field(shots, pulse)


def _measure(
    context: Context, survey: Survey, times: Floats, method: SpectralSetup
) -> tuple[pd.DataFrame, Example | None]:
    """Collective. A row per trace of the survey, and the shot with the most that are kept."""

    def load(index: int) -> tuple[Gather, Floats, SpectralSetup]:
        return survey.gather(index), times[survey.rows(index)], method

    shots = range(len(survey))
    parts = across(
        context.world, lambda s: measure_shot(*s)[0], shots, survey.costs, context.threads, load
    )
    best = max(shots, key=lambda index: (parts[index]["reason"] == KEPT).sum())
    rows = pd.concat([parts[index].assign(shot=index) for index in shots], ignore_index=True)
    return rows, measure_shot(*load(best))[1]


def _judge(context: Context, rows: pd.DataFrame, share: float, cycles: float) -> None:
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
    context.summary |= trend.summary | {
        "measurable": bool(trend.is_significant or stands_out),
        "median_error": error,
        "median_similarity": similarity,
    }
    if trend.is_significant:
        say(f"Mean {trend}, from the growth of t* with time.")
    elif stands_out:
        say("t* varies beyond its errors, but does not grow with time: any loss is local.")
    else:
        warn(f"no measurable attenuation: {trend.why_unmeasurable}")
    if cycles < c.FEW_CYCLES:
        warn(
            f"the first arrivals have run only {cycles:.1f} wavelengths (median). Over so few, the "
            "ground's surface and its layers change a spectrum as much as Q does: take any Q from "
            "these t* as apparent, and compare it with that of fwi1d.",
            Concern.HIGH,
        )
    if share < c.FEW_KEPT:
        warn(f"only {share:.0%} of the traces give a t*; rejected.csv tells why.")
