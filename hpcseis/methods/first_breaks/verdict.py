"""Whether the picks of a survey, and of each shot, can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.passes import Picked, PickPasses
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.reciprocity import Reconciled, time_at_source
from hpcseis.methods.first_breaks.stacks import Stacks

GOOD, DOUBTFUL = "good", "doubtful"


class Symptoms(NamedTuple):
    """What is remembered of a block. Arrays have a value for each of its shots."""

    shots: NDArray[np.intp]
    few: NDArray[np.bool_]
    astray: NDArray[np.bool_]
    delays: Floats
    start: float  # the time at the source
    turned: int
    stacks: Stacks

    @classmethod
    def of(cls, shots: NDArray[np.intp], passes: PickPasses, found: Picked) -> Symptoms:
        times = found.picks[:, 0] - found.delays[passes.shot]
        is_far = np.abs(found.misfits) > c.SAME_LOBE * found.reading.signature.period
        is_far &= not passes.in_boreholes  # there a time is no sum of the stations' delays
        tried, picked, astray = (
            np.bincount(passes.shot, which, len(shots))
            for which in (found.tried, np.isfinite(times), np.isfinite(times) & is_far)
        )
        start = time_at_source(passes.offsets, times, passes.shot, c.SLOW_SOIL)
        few, turned = picked < c.FEW_PICKS * np.maximum(tried, 1), int(found.turned.sum())
        return cls(
            shots, few, astray > c.OFF_MODEL * picked, found.delays, start, turned, found.stacks
        )


class PickVerdict(NamedTuple):
    doubts: list[str]  # of the survey
    shots: list[str]  # GOOD, or DOUBTFUL and why


def _shot_verdicts(blocks: list[Symptoms], delays: Floats) -> list[str]:
    few, astray, mistimed = np.ones(len(delays), bool), np.zeros(len(delays), bool), delays != 0
    for block in blocks:
        few[block.shots], astray[block.shots] = block.few, block.astray
        mistimed[block.shots] |= block.delays != 0
    faults = {
        "few traces are picked": few,
        "many picks disagree with other shots": astray,
        "its trigger was mistimed": mistimed,
    }
    reasons = ([text for text, bad in faults.items() if bad[n]] for n in range(len(delays)))
    return [f"{DOUBTFUL}: {', and '.join(each)}" if each else GOOD for each in reasons]


def judge(blocks: list[Symptoms], result: Reconciled, wavelet: Signature) -> PickVerdict:
    doubts, period = [], wavelet.period
    if wavelet.like_ground_roll:
        doubts.append(
            "The picks lie on a slow wave, and nothing stronger follows. It may be the ground "
            "roll, with the first arrivals lost in noise. See the gathers."
        )
    late = sum(block.stacks.lateness > c.LATE_STACKS for block in blocks)
    if late and not wavelet.lead:
        where = f" in {late} of {len(blocks)} parts of the survey" * (len(blocks) > 1)
        doubts.append(
            f"The stacks show a lobe before the picks{where}, which may be late. See stacks.png."
        )
    if result.excess > c.WIDE_GAPS:
        doubts.append(
            f"Reciprocal picks differ {result.excess:.1f} times as much as their errors allow, so "
            "the errors are widened. Check the positions and the triggers."
        )
    if abs(start := np.median([block.start for block in blocks])) > c.OFF_SOURCE * period:
        doubts.append(
            f"The nearest picks lead back to {1e3 * start:+.1f} ms at the source. Check the "
            "positions, the first-sample time and the lobe."
        )
    shots = _shot_verdicts(blocks, result.delays)
    if (count := len(shots) - shots.count(GOOD)) > (1 - c.MOST) * len(shots):
        doubts.append(f"{count} of {len(shots)} shots are in doubt.")
    return PickVerdict(doubts, shots)
