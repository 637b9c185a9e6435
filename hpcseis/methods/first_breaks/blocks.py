"""A large survey is picked in blocks of neighbouring shots, each with a model of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Survey
from hpcseis.methods.first_breaks import constants as c


def blocks_of(survey: Survey) -> list[NDArray[np.intp]]:
    """The shots of each. The ground is halved across its length until the parts are small."""
    sources, sizes = np.array([shot.source for shot in survey.shots]), np.diff(survey.starts)

    def halved(shots: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        if sizes[shots].sum() <= c.BLOCK_TRACES or len(shots) < 2 * c.BLOCK_SHOTS:
            return [np.sort(shots)]
        along = sources[shots, np.ptp(sources[shots], axis=0).argmax()]
        first, second = np.array_split(shots[np.argsort(along, kind="stable")], 2)
        return halved(first) + halved(second)

    return halved(np.arange(len(survey)))


def part_of(survey: Survey, shots: NDArray[np.intp]) -> Survey:
    return replace(
        survey,
        shots=[survey.shots[n] for n in shots],
        read=lambda index, component: survey.read(int(shots[index]), component),
    )
