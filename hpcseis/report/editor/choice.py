"""Which shots or places a page of limited size holds."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.numerics.fits import spread_over

MOST_BYTES = 24_000_000  # of traces or images; as text they take a third more


def worst_and_sample(badness: Floats, sizes: Floats) -> tuple[NDArray[np.intp], int]:
    """Their numbers in order, and how many are there for being the worst: half of the bytes."""
    if sizes.sum() <= MOST_BYTES:
        return np.arange(len(sizes)), 0
    order = np.argsort(-badness, kind="stable")
    count = max(int(np.searchsorted(np.cumsum(sizes[order]), MOST_BYTES / 2, "right")), 1)
    worst, rest = order[:count], np.sort(order[count:])
    room = max(MOST_BYTES - sizes[worst].sum(), 0)
    wanted = int(room / sizes.mean())
    while sizes[sample := rest[spread_over(len(rest), wanted)]].sum() > room:
        wanted = int(0.9 * wanted)
    return np.union1d(worst, sample), count


def statement(held: int, worst: int, total: int, noun: str) -> str:
    """What the page and the step say if some are left out."""
    if held == total:
        return ""
    which = f"the {worst} worst and an even sample" if worst else "an even sample"
    return (
        f"To stay small, this page holds {held} of {total} {noun}: {which}. The rows of the others "
        "are saved as they are."
    )
