"""`import`: raw records to one survey.h5. In Python it is `import_`, as `import` is a keyword."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from hpcseis.data.survey import Gather, Survey
from hpcseis.io.survey import store_survey
from hpcseis.io.table import TableSource
from hpcseis.messages import say
from hpcseis.methods.records.inspection import Inspection
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.import_ import COMMAND, ImportOptions
from hpcseis.parallel.shots import share_shots
from hpcseis.report.records import common_offset_figure, geometry_figure, quality_figure
from hpcseis.runtime.run import Run, step

_SHOWN_SHOTS = 400
_Loaded = tuple[int, list[Gather]]


def _ahead(load: Callable[[int], _Loaded], shots: list[int]) -> Iterator[_Loaded]:
    """One thread reads the next shots while this one writes. More would fight over the GIL."""
    with ThreadPoolExecutor(1) as reader:
        waiting = deque(reader.submit(load, index) for index in shots[:2])
        for index in shots[2:]:
            waiting.append(reader.submit(load, index))
            yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _common_offset(survey: Survey) -> float:
    """An offset that most shots have, a quarter of the way out."""
    some = survey.shots[:: 1 + len(survey) // _SHOWN_SHOTS]
    offsets = [np.hypot(*(shot.receivers - shot.source)[:, :2].T) for shot in some]
    return float(np.median([np.quantile(each, 0.25, method="nearest") for each in offsets]))


@step(COMMAND)
def import_(
    run: Run,
    options: ImportOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    survey = replace(survey, source_type=options.source_type or survey.source_type)
    world, inspection = run.world, Inspection(survey, survey.components)
    say(f"{len(survey)} shots, {survey.starts[-1]} traces of {', '.join(survey.components)}.")
    if not survey.has_elevations:
        say("There are no elevations, so the ground is flat at z = 0; see --topography.")
    offset, stride = _common_offset(survey), 1 + len(survey) // _SHOWN_SHOTS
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
    produced = _ahead(load, mine) if run.threads > 1 else map(load, mine)
    if run.output:
        stored = store_survey(
            run.output / "survey.h5",
            survey.shots,
            produced,
            world,
            components=survey.components,
            source_type=survey.source_type,
            has_elevations=survey.has_elevations,
            topography=survey.topography,
        )
    else:  # the result goes on reading from the raw files
        deque(produced, maxlen=0)
        stored = survey
    flagged = inspection.conclude(world)
    traces = {n: each for part in world.collect(shown) for n, each in part.items()}
    run.resolve(source_type=survey.source_type)
    run.summary |= {"shots": len(survey), "traces": int(survey.starts[-1]), "flagged": flagged}
    run.keep_survey(stored)
    run.keep_table("flagged", inspection.table())
    run.keep_figure("geometry", lambda: geometry_figure(survey))
    run.keep_figure("quality", lambda: quality_figure(survey, inspection.flags))
    if traces:
        run.keep_figure("common_offset", lambda: common_offset_figure(traces, offset))
