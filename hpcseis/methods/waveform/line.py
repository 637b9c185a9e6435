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
from hpcseis.inversion.constants import CHECKPOINT_SECONDS, CHECKPOINT_SHARE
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


Pose = Callable[[World, Stretch], Posed | None]  # collective; None if it has no data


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
        self._file = NoteFile(context.checkpoint, fingerprint, context.world)
        self._saved, self._unsaved = dict[str, Any](), dict[str, Any]()
        interval = options.checkpoint_interval
        self._next = time.monotonic() + (CHECKPOINT_SECONDS if interval is None else interval)

    def _groups(self) -> int:
        """Ranks share the frequencies of a stretch, unless there are plenty of stretches."""
        count, ranks = len(self.stretches), self.context.world.size
        return ranks if count >= 2 * ranks else min(count, -(-ranks // c.RANKS_TOGETHER))

    def _keep(self, request: StopRequest, began: float, own: dict[str, Any]) -> None:
        """Save if it is time; stop if asked to, or if work like that since `began` will not fit.

        `own` is what this rank's group has to add to the checkpoint.
        """
        if not self._file.path:
            return
        self._unsaved |= own
        now, world, interval = (
            time.monotonic(),
            self.context.world,
            self.options.checkpoint_interval,
        )
        save, stop = world.sum(np.array([now >= self._next, request.is_due(now - began)], float))
        if save or stop:
            for theirs in world.collect(self._unsaved):
                self._saved |= theirs
            self._unsaved = {}
            self._file.save(self._saved)
            usual = max(CHECKPOINT_SECONDS, (time.monotonic() - now) / CHECKPOINT_SHARE)
            self._next = time.monotonic() + (usual if interval is None else interval)
        if stop:
            done = sum(len(each["history"][1:]) for each in self._saved.values())
            raise stopped(done, self._file.path)

    def _stretch(
        self, own: World, number: int, pose: Pose, request: StopRequest, is_last: bool
    ) -> Verdict2d | None:
        """Groups of ranks take their passes in step, so that all can stop together."""
        fit, known, verdict, turns = None, self._saved.get(str(number), {}), None, 0
        if number < len(self.stretches) and (posed := pose(own, self.stretches[number])):
            fit = CheckedFit(
                own, self.context.threads, self.options, self.section, posed, self.held
            )
            standing = Standing.of(known) if known else fit.begin()
            if "verdict" in known:
                verdict = fit.restored(standing, known["verdict"])
            else:
                turns = len(fit.passes) - standing.passes + 1
        most = max(self.context.world.collect(turns))
        for turn in range(most):
            began, notes = time.monotonic(), {}
            if fit and turn + 1 < turns:
                fit.take_pass(standing)
                notes = {str(number): asdict(standing)}
            elif fit and turn + 1 == turns:
                verdict = fit.conclude(standing)
                notes = {str(number): verdict.saved()}
            if turn + 1 < most or not is_last:
                self._keep(request, began, notes if own.is_root else {})
        return verdict

    def fit(self, pose: Pose) -> list[tuple[Stretch, Verdict2d]]:
        """Those that have data. Raises `Stopped` after a pass, on a signal or at the deadline."""
        world, count, groups = self.context.world, len(self.stretches), self._groups()
        own, group, found = world, world.rank * groups // world.size, {}
        if groups > 1:
            own = World(world.comm.Split(group) if groups < world.size else None)
        self._saved, wall_time = self._file.load() or {}, self.options.wall_time
        with ExitStack() as stack:
            request = StopRequest(self.context.began + wall_time if wall_time else None)
            if self._file.path:
                stack.enter_context(request)
            for first in range(0, count, groups):
                if count > 1:
                    say(f"Stretch {first + 1} of {count}.")
                if verdict := self._stretch(
                    own, first + group, pose, request, first + groups >= count
                ):
                    found[first + group] = verdict
        each = world.collect(found if own.is_root else {})
        if not (
            found := {number: verdict for theirs in each for number, verdict in theirs.items()}
        ):
            raise InputError(
                f"{self.section.line.waves.survey.origin}: the shots to invert give no "
                "measurement. Check the geometry, widen the band or the offsets, or lower "
                "--hold-out."
            )
        return [(self.stretches[number], found[number]) for number in sorted(found)]
