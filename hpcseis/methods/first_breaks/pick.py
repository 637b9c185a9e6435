"""`pick`: the first breaks of a survey, checked by its stacks and by reciprocity.

`reading` chooses the period, polarity and phase on a few pilot shots. `path` follows that lobe
outward, on a tree that links each receiver to the closest one nearer the source, so lines and
patches are treated alike. `lobe` lets the stacks of all shots overrule the pilots. `passes` fits
the `delay_model` and picks again near its times, and `reciprocity` then corrects triggers and
widens the errors. The share of the variance that cancels in reciprocal pairs is the correlation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Survey
from hpcseis.data.rock import VELOCITIES
from hpcseis.errors import InputError
from hpcseis.geometry.line import station_spacing
from hpcseis.messages import Concern, listing, progress, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.blocks import blocks_of, part_of
from hpcseis.methods.first_breaks.lobe import first_lobe
from hpcseis.methods.first_breaks.passes import LobeReading, PickPasses
from hpcseis.methods.first_breaks.reading import Signature, read_pilots
from hpcseis.methods.first_breaks.reciprocity import Reciprocals, Reconciled, reconcile
from hpcseis.methods.first_breaks.stacks import Stacks
from hpcseis.methods.first_breaks.verdict import DOUBTFUL, GOOD, PickVerdict, Symptoms, judge
from hpcseis.methods.records.inspection import Inspection
from hpcseis.numerics.fits import spread_over
from hpcseis.options.pick import PickOptions


class FirstBreaks(NamedTuple):
    time: Floats  # s, for each trace of the survey; NaN if it has no pick
    error: Floats
    correlation: float  # of the errors of reciprocal picks
    delays: Floats  # of each shot's trigger, which have been taken off `time`
    wavelet: Signature
    stacks: Stacks  # of the block whose picks look latest
    verdicts: list[str]  # of each shot
    slowness: Floats  # s/m, along the receivers at each pick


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


def _pick_blocks(
    context: Context, options: PickOptions, survey: Survey, picks: Floats
) -> tuple[LobeReading, list[Symptoms]]:
    """Fill `picks`. The block that shows arrivals first, from the middle on, reads for all."""
    wavelet = context.world.on_root(lambda: _wavelet(survey, options))
    inspection, blocks = Inspection(survey, survey.components[:1]), blocks_of(survey)
    reading, symptoms = None, []
    for shots in blocks[len(blocks) // 2 :] + blocks[: len(blocks) // 2]:

        def see(index: int, gather: Gather, shots: NDArray[np.intp] = shots) -> None:
            inspection.see(int(shots[index]), gather)

        block = part_of(survey, shots)
        passes = PickPasses(context, block, options.max_offset or np.inf, see)
        if reading:
            found = passes.run(reading)
        else:
            found = first_lobe(passes, Reciprocals(block.shots), wavelet, bool(options.frequency))
        if found:
            picks[np.r_[tuple(map(survey.rows, shots))]], reading = found.picks, found.reading
            symptoms.append(Symptoms.of(shots, passes, found))
            if len(blocks) > 1:
                progress(f"{len(symptoms)} of {len(blocks)} parts of the survey are picked.")
    context.summary["flagged"] = inspection.conclude(context.world)
    if not reading:
        raise _nothing_found(survey)
    return reading, symptoms


def _tell_of_pairs(context: Context, survey: Survey, result: Reconciled) -> None:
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
        clashes = f"; {result.clashes} more clash, and lose a pick" * bool(result.clashes)
        say(f"{count} reciprocal pairs differ by {1e3 * rms:.2g} ms RMS{clashes}.")
        context.summary |= {"reciprocal_pairs": count, "reciprocal_rms": rms}


def _tell_of_records(context: Context, survey: Survey, wavelet: Signature) -> None:
    context.resolve(frequency=1 / wavelet.period, phase="zero" if wavelet.lead else "causal")
    say(f"{len(survey)} shots. First arrivals are near {1 / wavelet.period:.3g} Hz.")
    if wavelet.lead:
        (say if getattr(context.options, "phase", None) or survey.source_type == "line" else warn)(
            "The wavelet is taken as zero-phase, so picks lie at its centre, after the first "
            "motion. If it is not, pass --phase causal and check the first-sample time."
        )
    if mains := wavelet.nuisances.mains:
        say(f"Hum of {mains:g} Hz is taken off the traces that have it.")
    if air := wavelet.nuisances.air_wave:
        say(f"An air wave of {air.speed:.0f} m/s is taken off the traces that show it.")
    if wavelet.after_p:
        warn(
            "A weak P wave runs ahead on these cross-line records. The S wave is picked.",
            Concern.LOW,
        )


def _tell_verdict(context: Context, survey: Survey, verdict: PickVerdict) -> None:
    named = [(shot.name, each) for shot, each in zip(survey.shots, verdict.shots, strict=True)]
    for text in sorted(set(verdict.shots) - {GOOD}):
        names = listing([name for name, each in named if each == text])
        warn(f"The picks of {names} are {text}.", Concern.HIGH)
    for doubt in verdict.doubts:
        warn(doubt, Concern.HIGH)
    word = DOUBTFUL if verdict.doubts else GOOD
    count = len(named) - verdict.shots.count(GOOD)
    say(f"Verdict: {word}. Shots in doubt: {count} of {len(named)}.")
    shots = dict(sorted(named, key=lambda each: each[1] == GOOD))
    context.summary |= {"verdict": word, "doubts": verdict.doubts, "shot_verdicts": shots}


def _refuse_too_brief(survey: Survey) -> None:
    longest = max(shot.samples * shot.dt for shot in survey.shots)
    if 0 < longest * VELOCITIES[1] < station_spacing(survey.shots[0].receivers):
        raise InputError(
            f"{survey.origin}: the records last {longest:.3g} s, in which no wave gets from one "
            "receiver to the next. Check the sample interval and the positions."
        )


def pick_survey(context: Context, options: PickOptions, survey: Survey) -> FirstBreaks:
    """A time is in s after the shot: of the onset, or of the centre of a zero-phase wavelet.

    Its error is one standard deviation.
    """
    _refuse_too_brief(survey)
    picks, delays = np.full((survey.starts[-1], 3), np.nan), np.zeros(len(survey))
    reading, blocks = _pick_blocks(context, options, survey, picks)
    _tell_of_records(context, survey, wavelet := reading.signature)
    if turned := sum(block.turned for block in blocks):
        say(f"{turned} traces of reversed shots or receivers are picked upside down.")
    result, time, error = Reconciled(delays, np.zeros(0)), picks[:, 0], picks[:, 1]
    if options.reciprocity:
        for block in blocks:
            delays[block.shots] = block.delays
        result = reconcile(Reciprocals(survey.shots), picks, delays, wavelet.period)
        _tell_of_pairs(context, survey, result)
    if not (picked := np.isfinite(time)).any():
        raise _nothing_found(survey)
    say(
        f"Picked {picked.sum()} of {len(time)} traces, with a median error of "
        f"{1e3 * np.median(error[picked]):.2g} ms."
    )
    context.summary |= {"traces": len(time), "picked": int(picked.sum())}
    context.summary["polarity"] = reading.polarity
    verdict = judge(blocks, result, wavelet)
    _tell_verdict(context, survey, verdict)
    stacks = max((block.stacks for block in blocks), key=lambda each: each.lateness)
    return FirstBreaks(
        time, error, result.correlation, result.delays, wavelet, stacks, verdict.shots, picks[:, 2]
    )
