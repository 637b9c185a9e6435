"""A line as overlapping stretches, each fitted by a group of ranks, and resumed after a stop."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.inversion.checkpoint import NoteFile, stopped
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.checking import CheckedFit, Posed, Verdict2d, left_out
from hpcseis.methods.waveform.descent import Standing
from hpcseis.methods.waveform.section import Section
from hpcseis.numerics.tapers import ramp
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World
from hpcseis.physics.waves.medium import PROPERTIES


class Stretch(NamedTuple):
    """Its receivers lie from `left` to `right`. It owns the line from `first` to `last`."""

    left: float
    right: float
    first: float
    last: float
    shots: list[int]

    def holds(self, x: Floats) -> Any:
        return (x >= self.left) & (x <= self.right)

    def say(self, x: Floats) -> Floats:
        """Its share in the result, which passes to a neighbour within their overlap."""
        share = np.ones(len(x))
        for border, end in ((self.first, self.left), (self.last, self.right)):
            if np.isfinite(border):
                share *= ramp(0.5 + (x - border) / (border - end))
        return share


def stretches(receivers: Floats, spacing: float, shots: dict[int, float]) -> list[Stretch]:
    """`shots` gives the x of each. A stretch with few of its own takes the nearest."""
    (low, high), length = np.quantile(receivers, [0, 1]), c.STRETCH * spacing
    overlap, numbers, x = c.OVERLAP * length, np.array(list(shots)), np.array(list(shots.values()))
    count = max(int(np.ceil((high - low - overlap) / (length - overlap) - 0.3)), 1)
    borders = np.linspace(low + overlap / 2, high - overlap / 2, count + 1)
    borders[[0, -1]] = -np.inf, np.inf
    found = []
    for first, last in pairwise(borders):
        left, right = first - overlap / 2, last + overlap / 2
        away = np.abs(x - x.clip(left, right))
        enough = np.sort(away)[: c.FEWEST_TO_CHECK][-1]
        found.append(
            Stretch(left, right, first, last, numbers[away <= min(enough, length)].tolist())
        )
    return found


class LineFit:
    """Its methods are collective. `numbers` are the usable shots, in the order of the line."""

    def __init__(
        self, context: Context, options: Any, section: Section, numbers: Sequence[int], digest: Any
    ) -> None:
        self.context, self.options, self.section = context, options, section
        survey, layout = section.line.waves.survey, section.line.layout
        self.held = np.zeros(len(survey), bool)
        if share := options.hold_out:
            if max(1, round(share * len(numbers))) >= len(numbers):
                raise InputError(
                    f"--hold-out {share:g} leaves none of the {len(numbers)} shots to invert."
                )
            self.held[list(numbers)] = left_out(len(numbers), share)
            say(f"Holding out {self.held.sum()} of {len(numbers)} shots.")
        sources = layout.sources[survey.starts[:-1], 0]
        shots = {number: float(sources[number]) for number in numbers}
        self.stretches = stretches(layout.receiver_stations[:, 0], layout.spacing, shots)
        start = [getattr(section.medium, name) for name in PROPERTIES]
        fingerprint = context.fingerprint(
            digest, layout.stations, section.medium.grid.surface, *start
        )
        self.notes = NoteFile(context.checkpoint, fingerprint, context.world)
        self.deadline = context.began + options.wall_time if options.wall_time else None
        self._saved = time.monotonic()

    def _groups(self) -> int:
        """Ranks share the frequencies of a stretch, unless there are plenty of stretches."""
        count, ranks = len(self.stretches), self.context.world.size
        return ranks if count >= 2 * ranks else min(count, -(-ranks // c.RANKS_TOGETHER))

    def keep(self, notes: Callable[[], Any], request: StopRequest, began: float, done: int) -> None:
        """Save if it is time; stop if asked to, or if work like that since `began` will not fit."""
        if not self.notes.path:
            return
        now, interval = time.monotonic(), self.options.checkpoint_interval
        due = now - self._saved >= (c.CHECKPOINT_SECONDS if interval is None else interval)
        save, stop = self.context.world.sum(np.array([due, request.is_due(now - began)], float))
        if save or stop:
            self.notes.save(notes())
            self._saved = time.monotonic()
        if stop:
            raise stopped(done, self.notes.path)

    def fit(
        self, pose: Callable[[World, Stretch], Posed | None]
    ) -> list[tuple[Stretch, Verdict2d]]:
        """Those that have data. Raises `Stopped` after a pass, on a signal or at the deadline."""
        world, count, groups = self.context.world, len(self.stretches), self._groups()
        group = world.rank * groups // world.size
        own = (
            world
            if groups == 1
            else World(world.comm.Split(group) if groups < world.size else None)
        )
        saved: dict[str, Any] = self.notes.load() or {}
        verdicts = {}

        def notes() -> dict[str, Any]:
            for theirs in world.collect({str(number): asdict(standing)} if fit else {}):
                saved.update(theirs)
            return saved

        with ExitStack() as stack:
            request = StopRequest(self.deadline)
            if self.notes.path:
                stack.enter_context(request)
            for number in range(group, groups * -(-count // groups), groups):
                if count > 1:
                    say(f"Stretch {number + 1} of {count}.")
                fit = None
                if posed := pose(own, self.stretches[number]) if number < count else None:
                    setting = self.context.threads, self.options, self.section, posed, self.held
                    fit = CheckedFit(own, *setting)
                    known = saved.get(str(number))
                    standing = Standing.of(known) if known else fit.begin()
                for _ in range(max(world.collect(len(fit.passes) - standing.passes if fit else 0))):
                    began = time.monotonic()
                    if fit and standing.passes < len(fit.passes):
                        fit.take_pass(standing)
                    self.keep(notes, request, began, len(standing.history[1:]) if fit else 0)
                notes()
                if fit:
                    verdicts[number] = fit.conclude(standing)
        each = world.collect(verdicts if own.is_root else {})
        verdicts = {number: verdict for theirs in each for number, verdict in theirs.items()}
        if not verdicts:
            raise no_data(self.section)
        return [(self.stretches[number], verdicts[number]) for number in sorted(verdicts)]


def no_data(section: Section) -> InputError:
    return InputError(
        f"{section.line.waves.survey.origin}: the shots to invert give no measurement. Check the "
        "geometry, widen the band or the offsets, or lower --hold-out."
    )
