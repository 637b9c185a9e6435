"""`import`: one pass over the records, which checks every gather and stores it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hpcseis.data import Gather, Survey
from hpcseis.io.survey import write_survey
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.records.inspection import Inspection
from hpcseis.parallel.shots import share_shots

_SHOWN_SHOTS = 400
_Loaded = tuple[int, list[Gather]]


class Imported(NamedTuple):
    survey: Survey
    inspection: Inspection
    common_offset: dict[int, Gather]  # by shot, its one trace nearest to `offset`
    offset: float  # m; most shots have it, a quarter of the way out


def _ahead(load: Callable[[int], _Loaded], shots: list[int]) -> Iterator[_Loaded]:
    """One thread reads the next shots while this one writes. More would fight over the GIL."""
    with ThreadPoolExecutor(1) as reader:
        waiting = deque(reader.submit(load, index) for index in shots[:2])
        for index in shots[2:]:
            waiting.append(reader.submit(load, index))
            yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def import_survey(context: Context, survey: Survey) -> Imported:
    """Collective. With no output folder, the result goes on reading from the raw files."""
    world, inspection = context.world, Inspection(survey, survey.components)
    say(f"{len(survey)} shots, {survey.starts[-1]} traces of {', '.join(survey.components)}.")
    if not survey.has_elevations:
        say("There are no elevations, so the ground is flat at z = 0; see --topography.")
    stride = 1 + len(survey) // _SHOWN_SHOTS
    offsets = [np.hypot(*(s.receivers - s.source)[:, :2].T) for s in survey.shots[::stride]]
    offset = float(np.median([np.quantile(each, 0.25, method="nearest") for each in offsets]))
    shown: dict[int, Gather] = {}

    def load(index: int) -> _Loaded:
        gathers = [survey.gather(index, name) for name in survey.components]
        for gather in gathers:
            inspection.see(index, gather)
        if index % stride == 0 and (first := gathers[0]).usable().any():
            row = np.where(first.usable(), np.abs(first.offsets - offset), np.inf).argmin()
            shown[index] = first.select(np.array([row])).live()
        return index, gathers

    mine = share_shots(survey.costs, world.rank, world.size).tolist()
    produced = _ahead(load, mine) if context.threads > 1 else map(load, mine)
    if context.output:
        survey = write_survey(context.output / "survey.h5", survey, produced, world)
    else:
        deque(produced, maxlen=0)
    flagged = inspection.conclude(world)
    context.summary |= {"shots": len(survey), "traces": int(survey.starts[-1]), "flagged": flagged}
    traces = {n: each for part in world.collect(shown) for n, each in part.items()}
    return Imported(survey, inspection, traces, offset)
