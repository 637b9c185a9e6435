"""Rough time and memory of a job's steps, from the size of its survey alone.

Grids and bands depend on velocities that are not known yet, so typical ones stand in.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hpcseis.data import Pairs
from hpcseis.geometry.line import fit_line, follows_line, station_spacing
from hpcseis.io.conventions import following
from hpcseis.io.hdf5 import is_hdf5
from hpcseis.io.picks import read_pairs
from hpcseis.methods.context import Context
from hpcseis.methods.records.loading import load_survey
from hpcseis.runtime.plan import Job, Step
from hpcseis.runtime.run import conventions_of

_PROCESS_BYTES = 450e6
_STEP_SECONDS = 3.0  # loading kernels and drawing figures
_PACK = 16  # shots of a line that the eikonal solver takes at once
_NODE_BYTES, _MODEL_BYTES = 75, 1200  # of a shot's window, and of the grid with its history
_ROWS = 35  # of a tomography grid
_NODES_PER_SECOND = 8e6  # one solve and one transpose
_CELL_STEPS_PER_SECOND = 3e8
_SECONDS_PER_SAMPLE = {"import": 5e-8, "correct": 3e-7, "correlate": 5e-7, "passive": 1e-6}
_SECONDS_PER_TRACE = {"pick": 4e-3, "tstar": 4e-3, "dispersion": 4e-3, "qrayleigh": 4e-3}
_SEARCH_SECONDS, _FWI1D_SECONDS_PER_TRACE = 15.0, 0.015
_EIKONAL_SOLVES = {"traveltime": 1, "tomo": 50, "qtomo": 50}
_LARGEST_READ = 2**27  # bytes of picks
_BYTES_PER_PICK = 50
_SECTION_SECONDS = (0.5, 0.025)  # for each station of a spread, and for each trace
_SECTION_BYTES = 5e8


@dataclass(frozen=True)
class Size:
    """The defaults are a hammer line, for jobs that start from no survey."""

    shots: int = 10
    traces: int = 240
    samples: int = 500_000  # of all traces
    stations_across: float = 24.0  # the width that one shot spans, in station spacings
    is_3d: bool = False
    spacing: float = 2.0  # of the stations, in m
    spans: float = 1.0  # the length or the area of the survey, over that of one shot


@dataclass(frozen=True)
class StepCost:
    core_seconds: float
    useful_cores: int
    bytes_per_thread: float
    spread_bytes: float = 0.0  # over all ranks

    def seconds(self, cores: int) -> float:
        return _STEP_SECONDS + self.core_seconds / min(cores, self.useful_cores)

    def bytes_per_rank(self, threads: int, ranks: int) -> float:
        own = self.bytes_per_thread * min(threads, self.useful_cores)
        return _PROCESS_BYTES + own + self.spread_bytes / ranks


def _estimate(step: Step, size: Size) -> StepCost:
    name, options = step.command.name, step.options
    gather_bytes = 100 * size.samples / size.shots
    share = options.get("fraction", 0.1) if options.get("sampling", "full") != "full" else 1
    if name in _EIKONAL_SOLVES:
        across = 1.2 * size.stations_across
        columns = max(across, 40) if size.is_3d else max(2 * across, 100)
        if spacing := options.get("spacing"):
            columns = across * size.spacing / spacing
        nodes = _ROWS * columns ** (1 + size.is_3d)
        solves = min(_EIKONAL_SOLVES[name], 1.3 * options.get("iterations", math.inf) + 5)
        seconds = (share * solves + 1) * size.shots * nodes / _NODES_PER_SECOND
        pack = 1 if size.is_3d else _PACK
        own = _NODE_BYTES * nodes * pack + 300 * min(size.traces, 2e6)
        model = _MODEL_BYTES * nodes * size.spans * (name != "traveltime")
        # One rank holds the model of a line.
        own, model = (own, model) if size.is_3d else (own + model, 0.0)
        return StepCost(seconds, -(-size.shots // pack), own, model)
    if name == "simulate":
        columns = size.stations_across + 120
        seconds = size.shots * 70 * columns * 25 * columns / _CELL_STEPS_PER_SECOND
        return StepCost(seconds, size.shots, 5e4 * columns + gather_bytes)
    if name in ("fwi", "wd", "wqs", "qfwi"):
        seconds = _SECTION_SECONDS[0] * size.stations_across + _SECTION_SECONDS[1] * size.traces
        return StepCost(seconds, max(size.traces // 500, 8), _SECTION_BYTES + gather_bytes)
    if name == "fwi1d":
        seconds = _SEARCH_SECONDS + _FWI1D_SECONDS_PER_TRACE * size.traces
        return StepCost(seconds, max(size.traces // 1000, 8), gather_bytes + 3e3 * size.traces)
    if name in _SECONDS_PER_SAMPLE:
        return StepCost(_SECONDS_PER_SAMPLE[name] * size.samples, size.shots, gather_bytes)
    if name in _SECONDS_PER_TRACE:
        return StepCost(_SECONDS_PER_TRACE[name] * size.traces, size.shots, gather_bytes)
    return StepCost(1.5 * size.shots, size.shots, gather_bytes)


def _size_of(pairs: Pairs) -> Size:
    sources, receivers = pairs.sources, pairs.receivers
    ends = pd.DataFrame(receivers[:, :2]).groupby(list(sources.T))
    width = float(np.median((ends.max() - ends.min()).max(axis=1)))
    stations = np.vstack([sources, receivers])
    is_3d = stations[:, 1].any() and not follows_line(fit_line(stations), sources, receivers)
    spacing, sides = station_spacing(receivers) or 1, np.ptp(stations[:, :2], axis=0) / (width or 1)
    spans = max(float(np.prod(sides) if is_3d else np.hypot(*sides)), 1.0)
    traces, across = len(pairs), width / spacing
    return Size(ends.ngroups, traces, 2000 * traces, across, bool(is_3d), spacing, spans)


def _survey_size(context: Context, job: Job) -> Size:
    for step in job.steps:
        given, options = step.given, step.command.checked(step.options)
        reading = following(conventions_of(step.command, options, given | step.handed))
        if records := given.get("records") or given.get("noise"):
            topography = given["topography"][0] if "topography" in given else None
            geometry, passive = given.get("geometry"), "noise" in given
            with reading:
                survey = load_survey(
                    context, options, records, geometry, topography, passive=passive
                )
            return replace(_size_of(survey.pairs()), samples=int(survey.costs.sum()))
        for path in (given[name][0] for name in ("picks", "table", "tstar") if name in given):
            if path.stat().st_size <= _LARGEST_READ and not is_hdf5(path):
                with reading:
                    return _size_of(read_pairs(path))
            # Too large to read now: a 3-D survey, with about as many shots as channels.
            picks = max(path.stat().st_size // _BYTES_PER_PICK, 1)
            return Size(int(picks**0.5), picks, 0, 2 * picks**0.25, True, 25.0, 4.0)
    return Size()


def estimate_job(context: Context, job: Job) -> list[StepCost]:
    """Collective. It reads the headers or the table of the job's first input, but no traces."""
    size = _survey_size(context, job)
    return [_estimate(step, size) for step in job.steps]
