"""Whether the picks of a survey, and of each shot, can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.passes import Passes, Picked
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.reciprocity import Reconciled, time_at_source

GOOD, DOUBTFUL = "good", "doubtful"


class PickVerdict(NamedTuple):
    doubts: list[str]  # of the survey
    shots: list[str]  # GOOD, or DOUBTFUL and why


def _shot_verdicts(passes: Passes, found: Picked, result: Reconciled, period: float) -> list[str]:
    def count(which: np.ndarray) -> np.ndarray:
        return np.bincount(passes.shot, which)

    picked = np.isfinite(result.time)
    astray = picked & (np.abs(found.misfits) > c.SAME_LOBE * period)
    faults = {
        "few traces are picked": count(picked) < c.FEW_PICKS * np.maximum(count(found.tried), 1),
        "many picks disagree with other shots": count(astray) > c.OFF_MODEL * count(picked),
        "its trigger was mistimed": (result.delays != 0) | (found.delays != 0),
    }
    reasons = ([text for text, bad in faults.items() if bad[n]] for n in range(len(result.delays)))
    return [f"{DOUBTFUL}: {', and '.join(each)}" if each else GOOD for each in reasons]


def judge(passes: Passes, found: Picked, result: Reconciled, signature: Signature) -> PickVerdict:
    period, doubts = signature.period, []
    if not signature.lead and found.stacks.lateness > c.LATE_STACKS:
        doubts.append("The stacks show a lobe before the picks, which may be late. See stacks.png.")
    if result.excess > c.WIDE_GAPS:
        doubts.append(
            f"Reciprocal picks differ {result.excess:.1f} times as much as their errors allow, so "
            "the errors are widened. Check the positions and the triggers."
        )
    start = time_at_source(passes.offsets, result.time, passes.shot)
    if abs(start) > c.OFF_SOURCE * period:
        doubts.append(
            f"The nearest picks lead back to {1e3 * start:+.1f} ms at the source. Unless a thin "
            "slow layer explains that, check the first-sample time and the lobe."
        )
    shots = _shot_verdicts(passes, found, result, period)
    if (count := len(shots) - shots.count(GOOD)) > (1 - c.MOST) * len(shots):
        doubts.append(f"{count} of {len(shots)} shots are in doubt.")
    return PickVerdict(doubts, shots)
