"""Picks of times or of t* that stay in a store: no rank ever holds more than a batch of them.

The grid, ground, start model and errors come from a sketch of the survey. It holds some whole
gathers, the outermost pairs of every shot, and one pair of every receiver.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.picks import Picks
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.problem import Contribution
from hpcseis.io.pick_store import Columns, PickStore
from hpcseis.messages import warn
from hpcseis.methods.traveltime.checks import FAULTS, find_faults, report_faults
from hpcseis.methods.tstar.shots import LEAST_SIMILARITY
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.shots import first_rank_with, share_shots
from hpcseis.parallel.world import World
from hpcseis.physics.eikonal.solver import ShotPack
from hpcseis.physics.eikonal.survey import Shots

Numbers = NDArray[np.intp]

# Whole gathers, to at least these numbers. Receiver terms of t* need more than a start model does.
_SAMPLE_PICKS, _SAMPLE_SHOTS = {"time": 150_000, "tstar": 500_000}, 8
_SCAN_PICKS = 200_000
_OUTERMOST = 5  # pairs of a shot: west, east, south, north and the farthest
_AT_SOURCE = 1e-3  # m
_FOR_THE_FIT = ("receiver", "error", "similarity", "valid")
_NO_LINE = np.iinfo(np.int64).max
_FAULTS = {
    "time": FAULTS,
    "tstar": (FAULTS[0], "have no t*", FAULTS[2], f"have a similarity under {LEAST_SIMILARITY}"),
}


def _faults(store: PickStore, picks: Columns, distance: Floats) -> Numbers:
    valid = picks["valid"] != 0 if "valid" in picks else np.ones(len(distance), bool)
    values = picks[store.value]
    if store.value == "tstar":  # which may be negative: the last fault is a low similarity instead
        alike = picks.get("similarity", 1.0) >= np.float32(LEAST_SIMILARITY)
        values = np.where(np.isfinite(values), alike, np.nan)
    return find_faults(values, valid, distance <= _AT_SOURCE)


def _distance(store: PickStore, picks: Columns) -> tuple[Floats, Floats]:
    """From each source to its receiver: the vector and its length."""
    reach = store.receivers[picks["receiver"]] - store.sources[picks["shot"]]
    return reach, np.sqrt(np.einsum("ij,ij->i", reach, reach))


class Sketch(NamedTuple):
    """Its rows are those of the sample, then `_OUTERMOST` per shot, then one per receiver."""

    picks: Picks  # with values in the sample only, and there only where they are usable
    sample: Columns
    receivers: Numbers  # of the last rows; stations that no shot uses have none
    usable: int  # picks in the whole store
    digest: Numbers  # of each shot's picks

    @property
    def sample_rows(self) -> Numbers:
        return np.arange(len(self.sample["shot"]))


class _Scan:
    """What one pass over a rank's shots finds. Pairs are rows of (shot, receiver, line)."""

    def __init__(self, store: PickStore) -> None:
        self._store = store
        self.outermost = np.zeros((len(store.sources), _OUTERMOST, 3), np.int64)
        self.first_use = np.zeros((len(store.receivers), 3), np.int64) - 1
        self.digest = np.zeros(len(store.sources), np.int64)
        self.usable = np.zeros(len(store.sources), np.int64)
        # The last entry is for usable picks without a positive error.
        self.counts, self.lines = np.zeros(len(FAULTS) + 1, int), np.full(len(FAULTS) + 1, _NO_LINE)

    def add(self, shots: Numbers) -> None:
        store, picks = self._store, self._store.read(shots)
        pairs = np.column_stack([picks["shot"], picks["receiver"], picks["line"]])
        reach, distance = _distance(store, picks)
        faults = _faults(store, picks, distance)
        usable = faults < 0
        if "error" in picks:
            faults[usable & ~(np.isfinite(picks["error"]) & (picks["error"] > 0))] = len(FAULTS)
        for kind in np.unique(faults[faults >= 0]):
            self.counts[kind] += (faults == kind).sum()
            self.lines[kind] = min(self.lines[kind], picks["line"][faults == kind].min())
        new = np.flatnonzero(self.first_use[picks["receiver"], 0] < 0)[::-1]
        self.first_use[picks["receiver"][new]] = pairs[new]
        edges = store.starts[shots[0] : shots[-1] + 2] - store.starts[shots[0]]
        for shot, rows in zip(shots, map(slice, edges[:-1], edges[1:]), strict=True):
            plan = reach[rows, :2]
            outer = [*plan.argmin(axis=0), *plan.argmax(axis=0), distance[rows].argmax()]
            self.outermost[shot], self.usable[shot] = pairs[rows][outer], usable[rows].sum()
            for values in picks.values():
                self.digest[shot] = zlib.crc32(values[rows].data, int(self.digest[shot]))


def _sample(store: PickStore, usable: Numbers) -> Columns:
    """Whole gathers from all over the survey."""
    shots = np.flatnonzero(usable)
    wanted = max(_SAMPLE_SHOTS, _SAMPLE_PICKS[store.value] * len(store.sources) // len(store))
    drawn = np.random.default_rng(0).choice(shots, min(wanted, len(shots)), replace=False)
    return store.read(np.sort(drawn))


def sketch_store(store: PickStore, elevation: str | None, world: World) -> Sketch:
    """Collective. Check every pick, and report those that take no part."""
    scan, sizes = _Scan(store), np.diff(store.starts)
    mine = share_shots(sizes.astype(float), world.rank, world.size)
    for shots in np.split(mine, np.flatnonzero(np.diff(store.starts[mine] // _SCAN_PICKS)) + 1):
        if len(shots):
            scan.add(shots)
    counts, lines = world.sum(scan.counts), np.min(world.collect(scan.lines), axis=0)
    report_faults(
        store.origin, len(store), list(counts[:-1]), list(lines[:-1]), _FAULTS[store.value]
    )
    usable = world.sum(scan.usable)
    if 0 < counts[-1] < usable.sum():
        warn(
            f"{store.origin}, line {lines[-1]}: no positive error, as on {counts[-1]} lines in "
            "all; they get the median."
        )
    # Of the ranks that have met a receiver, the first one names its pair.
    first_rank = first_rank_with(world, scan.first_use[:, 0] >= 0)
    first_use = world.sum(np.where((first_rank == world.rank)[:, None], scan.first_use, 0))
    receivers = np.flatnonzero(first_rank < world.size)

    sample = _sample(store, usable)
    others = np.vstack([world.sum(scan.outermost).reshape(-1, 3), first_use[receivers]])
    names = ("shot", "receiver", "line")
    rows = {name: np.r_[sample[name], more] for name, more in zip(names, others.T, strict=True)}
    blank = np.full(len(others), np.nan)
    good = _faults(store, sample, _distance(store, sample)[1]) < 0
    values = np.r_[np.where(good, sample[store.value], np.nan), blank]
    error = np.r_[sample["error"], blank] if "error" in sample else None
    if error is not None and (known := np.isfinite(error) & (error > 0)).any():
        error = np.where(known, error, np.median(error[known]))
    picks = Picks(store.pairs(rows, elevation), values, error, np.ones(len(values), bool))
    return Sketch(picks, sample, receivers, int(usable.sum()), world.sum(scan.digest))


class Gathers(NamedTuple):
    """The picks of one pack of shots."""

    pack: ShotPack
    values: Floats  # NaN where a pick takes no part
    errors: Floats
    stored: Columns


class StoredShots:
    """A store, laid out on a grid. A batch is the numbers of its shots."""

    def __init__(self, store: PickStore, sketch: Sketch, layout: Layout) -> None:
        """`layout` is that of the sketch."""
        self._store, self._layout = store, layout
        by_shot = len(sketch.sample_rows) + _OUTERMOST * np.arange(len(store.sources))
        by_receiver = slice(len(layout.shot) - len(sketch.receivers), None)
        self._source_on_map = sketch.picks.pairs.sources[by_shot, :2]
        self._receiver_on_map = np.zeros((len(store.receivers), 2))
        self._receiver_on_map[sketch.receivers] = sketch.picks.pairs.receivers[by_receiver, :2]
        self._receivers = np.zeros((len(store.receivers), 3))
        self._receivers[sketch.receivers] = layout.receivers[by_receiver]
        # Laid on a line, several of the store's sources may become one shot.
        self._shot = layout.shot[by_shot]
        self.order = np.argsort(self._shot, kind="stable")
        self._first = np.searchsorted(self._shot[self.order], np.arange(len(layout.shots) + 1))
        self.pick_counts = np.bincount(self._shot, np.diff(store.starts)).astype(np.intp)

    def prepare(self, shots: Shots, error: float, factor: float | None) -> None:
        """Stated errors are multiplied by `factor`, or ignored; `error` serves the other picks."""
        self.shots, self._error, self._factor = shots, error, factor

    def read(self, shots: Numbers, names: tuple[str, ...] = ()) -> Gathers:
        """`names` are the columns wanted in `stored`, besides those that the fit needs."""
        sources = np.concatenate([self.order[self._first[n] : self._first[n + 1]] for n in shots])
        store = self._store
        picks = store.read(sources, {store.value, *_FOR_THE_FIT, *names})
        lane = np.repeat(np.arange(len(shots)), self.pick_counts[shots])
        ends = self._layout.shots[shots], self._receivers[picks["receiver"]]
        east, north = (
            self._receiver_on_map[picks["receiver"]] - self._source_on_map[picks["shot"]]
        ).T
        distance = np.sqrt(east**2 + north**2 + (ends[1][:, 2] - ends[0][lane, 2]) ** 2)
        values = np.where(_faults(store, picks, distance) < 0, picks[store.value], np.nan)
        errors = np.full(len(values), self._error)
        if "error" in picks and self._factor:
            stated = picks["error"]
            errors = np.where(np.isfinite(stated) & (stated > 0), self._factor * stated, errors)
        if store.value == "tstar" and "similarity" in picks:
            errors /= np.maximum(picks["similarity"], LEAST_SIMILARITY)
        return Gathers(ShotPack(self.shots.mesh, *ends, lane, distance), values, errors, picks)


class StoredProblem:
    """Fit the shots `among` those of a store; `fit` gives the contribution of one pack."""

    def __init__(
        self,
        stored: StoredShots,
        fit: Callable[[Floats, Gathers, Loss], Contribution],
        among: slice = slice(None),
    ) -> None:
        self._stored, self._fit = stored, fit
        self._shots = np.arange(len(stored.pick_counts))[among]
        self.shot_costs = stored.shots.costs[among]

    def batches(self, shots: Numbers) -> list[Numbers]:
        return self._stored.shots.groups(self._shots[shots])

    def contribution(self, model: Floats, batch: Numbers, loss: Loss) -> Contribution:
        return self._fit(model[0], self._stored.read(batch), loss)
