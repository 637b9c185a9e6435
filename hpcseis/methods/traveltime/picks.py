"""The picks of a tomography, of times or of t*, as a table in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid, Model, Picks
from hpcseis.geometry.layout import Layout
from hpcseis.io.pick_store import Columns
from hpcseis.methods.context import Context
from hpcseis.methods.inverting import check_memory
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.traveltime.checks import find_faults, report_faults
from hpcseis.parallel.sharing import copies_per_rank
from hpcseis.parallel.shots import share_shots
from hpcseis.physics.eikonal.survey import Batch

Numbers = NDArray[np.intp]


class PackedPicks(NamedTuple):
    """Those of one pack of shots, in s."""

    batch: Batch
    values: Floats  # NaN where a pick takes no part
    errors: Floats
    receiver_terms: Floats
    stored: Columns  # what a store is to keep beside the predictions


class PickTable:
    """Call `place` and `use_errors` first. The methods are collective.

    `picks` and `layout` show where all stations are. What needs many picks at once, such as their
    errors, is judged on `sample`. A table is its own sample.
    """

    noun = "rows"  # of `picks`, for messages

    def __init__(self, context: Context, picks: Picks) -> None:
        self.context, self.picks, self.sample = context, picks, self
        pairs, name = picks.pairs, picks.name
        self._faults = find_faults(name, picks.time, picks.valid, picks.similarity, pairs.distance)
        self.values = np.where(self._faults < 0, picks.time, np.nan)
        self.usable, self.total = int(np.isfinite(self.values).sum()), len(pairs)
        self.bytes = c.BYTES_PER_PICK * len(pairs)
        self._batches: dict[bytes, Batch] = {}

    def report_faults(self) -> None:
        pairs, kinds = self.picks.pairs, [self._faults == kind for kind in range(4)]
        lines = [pairs.lines[rows.argmax()] for rows in kinds]
        report_faults(self.picks.name, pairs.origin, [rows.sum() for rows in kinds], lines)

    def place(self, layout: Layout, grid: Grid, velocity: Floats | None = None) -> None:
        self.layout, context = layout, self.context
        self.arrivals = FirstArrivals(grid, layout, context.world, context.threads, None, velocity)

    def use_errors(self, errors: Floats, receiver_terms: Floats | float = 0.0) -> None:
        """Both are those of the sample."""
        self.errors, self.receiver_terms = errors, receiver_terms + 0 * errors

    @property
    def digest(self) -> list[NDArray[Any]]:
        return [self.layout.sources, self.layout.receivers, self.values, self.errors]

    def check_memory(self, frame: Model, more: float, kept_shots: int = 0) -> float:
        """Say what the run needs with `more` bytes, or refuse it; use the threads that fit.

        The result is to be added to `frame`. Returns the bytes that a rank may take for its share
        of the fields of `kept_shots`.
        """
        arrivals, world, shots = self.arrivals, self.context.world, self.arrivals.shots
        mine, grid = share_shots(shots.costs, world.rank, world.size), arrivals.grid
        window = grid.surface[shots.window(mine)].size * len(grid.depth) if len(mine) else 0
        sizes = 8.0 * len(grid.depth) * grid.surface.size, 8.0 * len(frame.z) * frame.surface.size
        output = c.NEW_PROPERTIES * sum(size * copies_per_rank(world, size) for size in sizes)
        needs = {"picks": self.bytes + more, "output": output + sizes[1] * len(frame.properties)}
        each = shots.kept_bytes + c.BYTES_PER_RECEIVER * self.total / len(shots.costs)
        nodes, keepable = (grid.shape, window), -(-kept_shots // world.size) * each
        arrivals.threads, room = check_memory(
            self.context, nodes, shots.pack_bytes, arrivals.threads, needs, keepable
        )
        return room

    def groups(self, shots: Numbers) -> list[Numbers]:
        """These shots in packs, to be given to `read`."""
        groups = self.arrivals.shots.groups(shots, self.arrivals.threads)
        self._batches = {key: b for g in groups if (b := self._batches.get(key := g.tobytes()))}
        return groups

    def read(self, shots: Numbers, whole: bool = False) -> PackedPicks:
        batch = self._batches.get(key := shots.tobytes()) or self.arrivals.shots.batch(shots)
        self._batches[key], rows = batch, batch.rows
        errors = np.hypot(self.errors[rows], c.DETOUR_ERROR * batch.pack.detour)
        return PackedPicks(batch, self.values[rows], errors, self.receiver_terms[rows], {})

    def keep(
        self, groups: list[Numbers], parts: Iterator[Columns], names: list[str]
    ) -> Columns | None:
        """From the results for this rank's groups, those for every row; None if they are stored."""
        return self.gathered(groups, parts, names)

    def gathered(
        self, groups: list[Numbers], parts: Iterator[Columns], names: list[str]
    ) -> Columns:
        found = np.zeros((len(names), self.total))
        for shots, part in zip(groups, parts, strict=True):
            found[:, self.read(shots).batch.rows] = [part[name] for name in names]
        columns = dict(zip(names, self.context.world.sum(found), strict=True))
        return columns | {"used": columns["used"].astype(int)}
