"""What the other picks say of a trace's time: by reciprocity, and by the delay-time model."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Survey
from hpcseis.geometry.boreholes import mostly_in_holes
from hpcseis.methods.first_breaks.blocks import blocks_of
from hpcseis.methods.first_breaks.delay_model import DelayModel
from hpcseis.methods.first_breaks.reciprocity import Reciprocals

Rows = NDArray[np.intp]


def modelled_times(survey: Survey, time: Floats, period: float, shots: Rows) -> dict[int, Floats]:
    """For the traces of these shots. NaN in boreholes, where a time is no sum of delays."""
    found = {int(n): np.full(len(survey.shots[n].receivers), np.nan) for n in shots}
    for block in (each for each in blocks_of(survey) if np.isin(each, shots).any()):
        sources = np.array([survey.shots[n].source for n in block])
        receivers = np.vstack([survey.shots[n].receivers for n in block])
        picks = np.concatenate([time[survey.rows(n)] for n in block])
        if np.isnan(picks).all() or mostly_in_holes(sources) or mostly_in_holes(receivers):
            continue
        shot = np.repeat(np.arange(len(block)), np.diff(survey.starts)[block])
        offsets = np.linalg.norm(receivers - sources[shot], axis=1)
        model = DelayModel(sources, receivers, shot, offsets)
        times = model.times(model.fit(picks, period))
        found |= {int(n): times[shot == own] for own, n in enumerate(block) if n in found}
    return found


class Partners:
    """The reciprocal of each trace. `slowness` has a value for each trace that is picked."""

    def __init__(self, survey: Survey, slowness: Floats) -> None:
        pairs, self._survey = Reciprocals(survey.shots), survey
        own = slowness[pairs.rows]
        carried = np.nan_to_num(np.where(np.isnan(own), own[::-1], own)) * pairs.lacking
        self._rows, self._others = pairs.rows.ravel(), pairs.rows[::-1].ravel()
        self._shots, self._carried = pairs.shots.ravel(), (carried[::-1] - carried).ravel()
        self._sources = np.array([shot.source for shot in survey.shots])

    def of(self, index: int) -> tuple[Rows, Floats]:
        """For each trace of a shot, its partner's row or -1, and what to add to that one's time.

        Of several shots at one place only one is paired, so the others borrow its partners.
        """
        survey, shot = self._survey, self._survey.shots[index]
        rows, carried = np.full(len(shot.receivers), -1), np.zeros(len(shot.receivers))
        for twin in np.flatnonzero((self._sources == shot.source).all(axis=1)):
            if np.array_equal(survey.shots[twin].receivers, shot.receivers):
                pairs = np.flatnonzero(self._shots == twin)
                channels = self._rows[pairs] - survey.starts[twin]
                rows[channels], carried[channels] = self._others[pairs], self._carried[pairs]
        return rows, carried
