"""`pick`: the first breaks of a survey, checked by reciprocity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Pairs, Survey
from hpcseis.errors import InputError
from hpcseis.io.formats import listing
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.picker import Signature, pick_gather
from hpcseis.methods.first_breaks.reciprocity import reconcile
from hpcseis.methods.first_breaks.wavelet import estimate_wavelet
from hpcseis.methods.records.inspection import Inspection
from hpcseis.numerics.fits import spread_over
from hpcseis.options.pick import PickOptions
from hpcseis.parallel.shots import across


class FirstBreaks(NamedTuple):
    """One value for each of `pairs`, in s. A trace with no pick has NaN."""

    pairs: Pairs
    shot: NDArray[np.intp]
    time: Floats
    error: Floats
    delay: Floats  # of the trigger, which has been taken off `time`
    wavelet: Signature


def _within(gather: Gather, options: PickOptions) -> np.ndarray:
    return np.flatnonzero(gather.offsets <= (options.max_offset or np.inf))


def _wavelet(survey: Survey, options: PickOptions) -> Signature:
    pilots = []
    for gather in map(survey.gather, spread_over(len(survey), c.PILOT_SHOTS)):
        rows = _within(gather, options)
        pilots.append(gather.select(rows[np.argsort(gather.offsets[rows])[: c.PILOT_TRACES]]))
    period = 1 / options.frequency if options.frequency else None
    if period and period < 4 * (dt := max(shot.dt for shot in survey.shots)):
        raise InputError(f"--frequency may be at most {0.25 / dt:g} Hz at this sample interval.")
    if wavelet := estimate_wavelet(pilots, period, options.phase and options.phase == "zero"):
        return wavelet
    raise _nothing_found(survey)


def _nothing_found(survey: Survey) -> InputError:
    return InputError(
        f"{survey.origin}: no first arrival stands out of the noise. Check the positions and the "
        "first-sample time with `hpcseis info`, and any --frequency or --max-offset."
    )


def _pick_shots(
    context: Context, survey: Survey, options: PickOptions, wavelet: Signature
) -> Floats:
    """The rows of `pick_gather` for all traces, on every rank."""
    inspection = Inspection(survey, survey.components[:1])

    def work(loaded: tuple[int, Gather]) -> Floats:
        inspection.see(*loaded)
        gather = loaded[1]
        rows, picks = _within(gather, options), np.full((len(gather), 3), np.nan)
        picks[rows] = pick_gather(gather.select(rows), wavelet)
        return picks

    world, threads, shots = context.world, context.threads, range(len(survey))
    picks = across(world, work, shots, survey.costs, threads, lambda n: (n, survey.gather(n)))
    context.summary["flagged"] = inspection.conclude(world)
    return np.vstack(picks)


def _reconciled(
    context: Context, survey: Survey, pairs: Pairs, shot: np.ndarray, picks: Floats, period: float
) -> tuple[Floats, Floats, Floats]:
    result = reconcile(pairs, shot, picks, period)
    delays = {survey.shots[n].name: result.delays[n] for n in np.flatnonzero(result.delays)}
    if delays:
        names = listing([f"{name} ({1e3 * delay:+.1f} ms)" for name, delay in delays.items()], 20)
        warn(
            f"Reciprocal times show mistimed triggers, which are taken off the picks: {names}."
            " The records are unchanged. --no-reciprocity keeps the times as they are."
        )
    if count := len(result.differences):
        rms = float(np.sqrt(np.mean(result.differences**2)))
        dropped = int(np.isnan(result.time).sum() - np.isnan(picks[:, 0]).sum())
        say(f"{count} reciprocal pairs differ by {1e3 * rms:.2g} ms RMS; {dropped} picks clashed.")
        context.summary |= {
            "reciprocal_pairs": count,
            "reciprocal_rms": rms,
            "trigger_delays": delays,
        }
    return result.time, result.error, result.delays[shot]


def pick_survey(context: Context, options: PickOptions, survey: Survey) -> FirstBreaks:
    """A time is in s after the shot: of the onset, or of the centre of a zero-phase wavelet.

    Its error is one standard deviation.
    """
    wavelet = context.world.on_root(lambda: _wavelet(survey, options))
    context.resolve(frequency=1 / wavelet.period, phase="zero" if wavelet.lead else "causal")
    say(f"{len(survey)} shots. First arrivals are near {1 / wavelet.period:.3g} Hz.")
    if wavelet.lead:
        (say if options.phase or survey.source_type == "line" else warn)(
            "The wavelet is taken as zero-phase, so picks lie at its centre, after the first "
            "motion. If it is not, pass --phase causal and check the first-sample time."
        )
    picks, pairs = _pick_shots(context, survey, options, wavelet), survey.pairs()
    shot = np.repeat(np.arange(len(survey)), np.diff(survey.starts))
    time, error, delay = picks[:, 0], picks[:, 1], np.zeros(len(shot))
    if options.reciprocity:
        time, error, delay = _reconciled(context, survey, pairs, shot, picks, wavelet.period)
    if not (picked := np.isfinite(time)).any():
        raise _nothing_found(survey)
    say(
        f"Picked {picked.sum()} of {len(time)} traces, with a median error of "
        f"{1e3 * np.median(error[picked]):.2g} ms."
    )
    if len(poor := np.flatnonzero(np.bincount(shot, picked) < 0.25 * np.diff(survey.starts))):
        names = listing([survey.shots[n].name for n in poor])
        (say if options.max_offset else warn)(
            f"Under a quarter of the traces are picked in {names}."
        )
    context.summary |= {"traces": len(time), "picked": int(picked.sum())}
    return FirstBreaks(pairs, shot, time, error, delay, wavelet)
