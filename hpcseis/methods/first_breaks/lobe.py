"""Which lobe is first: all shots of a block can overrule the pilots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.passes import LobeReading, Picked, PickPasses
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.reciprocity import Reciprocals


def _rivals(signature: Signature, keeps_period: bool) -> list[LobeReading]:
    turned = replace(signature, polarity=-signature.polarity)
    # Far arrivals may be far longer than those of the pilots.
    longer = [LobeReading(replace(each, period=2 * each.period)) for each in (signature, turned)]
    same = [LobeReading(turned), LobeReading(signature, True), LobeReading(turned, True)]
    return [] if signature.lead else same if keeps_period else same + longer


def first_lobe(
    passes: PickPasses, reciprocals: Reciprocals, signature: Signature, keeps_period: bool
) -> Picked | None:
    """Rival readings run for as long as the best has a lobe before its picks, or mixes lobes.

    A lobe that is followed on some traces and lost on others shows in the reciprocal gaps.
    """

    def gaps(found: Picked) -> float:
        """Their RMS, in periods."""
        each = reciprocals.differences(found.picks[:, 0], found.picks[:, 2]) / signature.period
        each = np.minimum(np.abs(each[np.isfinite(each)]), 1)
        return float(np.sqrt(np.mean(each**2))) if len(each) >= c.ERROR_PAIRS else 0.0

    def is_late(found: Picked) -> bool:
        return found.stacks.lateness > c.LATE_STACKS

    def doubt(found: Picked) -> float:
        # Mixed lobes cancel in a stack, so a flat one counts as far as the picks agree.
        mixed, late = c.GAP_COST * gaps(found), found.stacks.lateness
        late = c.LATE_LOBE if is_late(found) else late + (c.LATE_LOBE - late) * min(mixed, 1)
        return float(late + mixed - np.log(np.isfinite(found.picks[:, 0]).mean() + 1e-9))

    best = passes.run(LobeReading(signature))
    for reading in _rivals(signature, keeps_period):
        if not best or not (is_late(best) or gaps(best) > c.MIXED_LOBES):
            break
        rival = passes.run(reading)
        if rival and reading.steps_back and is_late(rival):
            continue  # a lobe that only the stacks show must at least be their first
        if rival and doubt(rival) < doubt(best):
            best = rival
    return best
