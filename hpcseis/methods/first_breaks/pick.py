"""`pick`: the first breaks of a survey, checked by its stacks and by reciprocity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Pairs, Survey
from hpcseis.errors import InputError
from hpcseis.io.formats import listing
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.passes import Passes, Picked
from hpcseis.methods.first_breaks.reading import Signature, read_pilots
from hpcseis.methods.first_breaks.reciprocity import Reciprocals, Reconciled, reconcile
from hpcseis.methods.first_breaks.stacks import Stacks
from hpcseis.methods.first_breaks.verdict import DOUBTFUL, GOOD, PickVerdict, judge
from hpcseis.numerics.fits import spread_over
from hpcseis.options.pick import PickOptions


class FirstBreaks(NamedTuple):
    """One value for each of `pairs`, in s. A trace with no pick has NaN."""

    pairs: Pairs
    shot: NDArray[np.intp]
    time: Floats
    error: Floats
    delay: Floats  # of the trigger, which has been taken off `time`
    wavelet: Signature
    stacks: Stacks
    verdicts: list[str]  # of each shot


def _wavelet(survey: Survey, options: PickOptions) -> Signature:
    pilots = [survey.gather(n) for n in spread_over(len(survey), c.PILOT_SHOTS)]
    period = 1 / options.frequency if options.frequency else None
    if period and period < 4 * (dt := max(shot.dt for shot in survey.shots)):
        raise InputError(f"--frequency may be at most {0.25 / dt:g} Hz at this sample interval.")
    if wavelet := read_pilots(
        pilots, options.max_offset or np.inf, period, options.phase and options.phase == "zero"
    ):
        return wavelet
    raise _nothing_found(survey)


def _nothing_found(survey: Survey) -> InputError:
    return InputError(
        f"{survey.origin}: no first arrival stands out of the noise. Check the positions and the "
        "first-sample time with `hpcseis info`, and any --frequency or --max-offset."
    )


def _best_lobe(passes: Passes, reciprocals: Reciprocals, wavelet: Signature, is_given: bool) -> Picked | None:
    """The whole survey can overrule the pilots: while its stacks show an earlier lobe, rivals run.

    A lobe that is followed on some traces and lost on others shows in the reciprocal gaps, which
    alone decide among rivals that are all late.
    """

    def doubt(found: Picked) -> float:
        gaps = reciprocals.differences(found.picks[:, 0], found.picks[:, 2])
        gaps = gaps[np.isfinite(gaps)] / wavelet.period
        scatter = np.sqrt(np.mean(np.minimum(gaps**2, 1))) if len(gaps) >= c.ERROR_PAIRS else 0
        lateness = found.stacks.lateness
        return float((lateness if lateness <= c.LATE_STACKS else 1) + c.GAP_COST * scatter)

    best, sign = passes.run(wavelet.polarity), wavelet.polarity
    for n, (polarity, steps_back) in enumerate(
        [(-sign, False), (sign, True), (-sign, True), (sign, False), (-sign, False)]
    ):
        if not best or wavelet.lead or best.stacks.lateness <= c.LATE_STACKS:
            break
        if n == 3:  # far arrivals may be far longer than those of the pilots
            if is_given:
                break
            passes.widen()
        rival = passes.run(polarity, steps_back)
        if rival and steps_back and rival.stacks.lateness > c.LATE_STACKS:
            continue  # a lobe that only the stacks show must at least be their first
        if rival and doubt(rival) < doubt(best):
            best = rival
    return best


def _tell_of_pairs(context: Context, survey: Survey, found: Picked, result: Reconciled) -> None:
    delays = {survey.shots[n].name: result.delays[n] for n in np.flatnonzero(result.delays)}
    if delays:
        names = listing([f"{name} ({1e3 * delay:+.1f} ms)" for name, delay in delays.items()], 20)
        warn(
            f"Reciprocal times show mistimed triggers, which are taken off the picks: {names}."
            " The records are unchanged. --no-reciprocity keeps the times as they are."
        )
    context.summary["trigger_delays"] = delays
    if count := len(result.differences):
        rms = float(np.sqrt(np.mean(result.differences**2)))
        dropped = int(np.isnan(result.time).sum() - np.isnan(found.picks[:, 0]).sum())
        say(f"{count} reciprocal pairs differ by {1e3 * rms:.2g} ms RMS; {dropped} picks clashed.")
        context.summary |= {"reciprocal_pairs": count, "reciprocal_rms": rms}


def _tell_of_records(context: Context, survey: Survey, wavelet: Signature) -> None:
    context.resolve(frequency=1 / wavelet.period, phase="zero" if wavelet.lead else "causal")
    say(f"{len(survey)} shots. First arrivals are near {1 / wavelet.period:.3g} Hz.")
    if wavelet.lead:
        (say if getattr(context.options, "phase", None) or survey.source_type == "line" else warn)(
            "The wavelet is taken as zero-phase, so picks lie at its centre, after the first "
            "motion. If it is not, pass --phase causal and check the first-sample time."
        )
    if wavelet.mains:
        say(f"Hum of {wavelet.mains:g} Hz is taken off the traces that have it.")
    if wavelet.after_p:
        warn("A weak P wave runs ahead on these cross-line records. The S wave is picked.")


def _tell_verdict(context: Context, survey: Survey, verdict: PickVerdict) -> None:
    named = [(shot.name, each) for shot, each in zip(survey.shots, verdict.shots, strict=True)]
    for text in sorted(set(verdict.shots) - {GOOD}):
        names = listing([name for name, each in named if each == text])
        warn(f"The picks of {names} are {text}.")
    for doubt in verdict.doubts:
        warn(doubt)
    word = DOUBTFUL if verdict.doubts else GOOD
    say(f"Verdict: {word}. {verdict.shots.count(GOOD)} of {len(named)} shots are {GOOD}.")
    shots = dict(sorted(named, key=lambda each: each[1] == GOOD))
    context.summary |= {"verdict": word, "doubts": verdict.doubts, "shot_verdicts": shots}


def pick_survey(context: Context, options: PickOptions, survey: Survey) -> FirstBreaks:
    """A time is in s after the shot: of the onset, or of the centre of a zero-phase wavelet.

    Its error is one standard deviation.
    """
    wavelet = context.world.on_root(lambda: _wavelet(survey, options))
    passes = Passes(context, survey, wavelet, options.max_offset or np.inf)
    shot = passes.shot
    reciprocals = Reciprocals(passes.sources, passes.receivers, shot)
    found = _best_lobe(passes, reciprocals, wavelet, bool(options.frequency))
    context.summary["flagged"] = passes.inspection.conclude(context.world)
    if not found:
        raise _nothing_found(survey)
    _tell_of_records(context, survey, wavelet := found.signature)
    if found.turned.any():
        say(f"{found.turned.sum()} traces of reversed shots or receivers are picked upside down.")
    result = Reconciled(found.picks[:, 0], found.picks[:, 1], np.zeros(len(survey)), np.zeros(0))
    if options.reciprocity:
        result = reconcile(reciprocals, shot, found.picks, found.delays, wavelet.period)
        _tell_of_pairs(context, survey, found, result)
    time, error = result.time, result.error
    if not (picked := np.isfinite(time)).any():
        raise _nothing_found(survey)
    say(
        f"Picked {picked.sum()} of {len(time)} traces, with a median error of "
        f"{1e3 * np.median(error[picked]):.2g} ms."
    )
    context.summary |= {"traces": len(time), "picked": int(picked.sum())}
    context.summary["polarity"] = found.polarity
    _tell_verdict(context, survey, verdict := judge(passes, found, result, wavelet))
    delay = result.delays[shot]
    return FirstBreaks(
        survey.pairs(), shot, time, error, delay, wavelet, found.stacks, verdict.shots
    )
