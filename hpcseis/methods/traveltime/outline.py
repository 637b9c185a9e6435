"""The outline of a store of picks: enough of it to choose the grid, ground, start and errors.

It holds some whole gathers, the outermost pairs of every shot, and one pair of every receiver.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats, Picks
from hpcseis.io.pick_store import Columns, PickStore
from hpcseis.methods.traveltime import checks
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.picks import Numbers
from hpcseis.parallel.shots import first_rank_with, share_shots
from hpcseis.parallel.world import World

_OUTERMOST = 5  # pairs of a shot: west, east, south, north and the farthest
_NO_ERROR = len(checks.FAULTS["time"])  # one more kind to count: a usable pick without an error


def stored_faults(store: PickStore, picks: Columns, distance: Floats) -> Numbers:
    valid, similarity = (
        picks.get(name, np.ones(len(distance))) for name in ("valid", "similarity")
    )
    return checks.find_faults(store.value, picks[store.value], valid, similarity, distance)


def _distance(store: PickStore, picks: Columns) -> tuple[Floats, Floats]:
    """From each source to its receiver: the vector and its length."""
    reach = store.receivers[picks["receiver"]] - store.sources[picks["shot"]]
    return reach, np.sqrt(np.einsum("ij,ij->i", reach, reach))


class Outline(NamedTuple):
    picks: Picks  # with values in the whole gathers only, and there only where they are usable
    sample_receivers: Numbers  # of the rows of those gathers, which come first
    shot_rows: Numbers  # for each of the store's sources, a row of `picks` that has it
    receiver_rows: Numbers  # the same for its receivers; any row for one that no shot uses
    usable: int  # picks in the whole store
    digest: Numbers  # of each shot's picks


class _Scan:
    """What one pass over a rank's shots finds. Pairs are rows of (shot, receiver, line)."""

    def __init__(self, store: PickStore) -> None:
        self._store = store
        self.outermost = np.zeros((len(store.sources), _OUTERMOST, 3), np.int64)
        self.first_use = np.zeros((len(store.receivers), 3), np.int64) - 1
        self.digest = np.zeros(len(store.sources), np.int64)
        self.usable = np.zeros(len(store.sources), np.int64)
        self.counts, self.lines = np.zeros(_NO_ERROR + 1, int), np.full(_NO_ERROR + 1, 2**62)

    def add(self, shots: Numbers) -> None:
        store, picks = self._store, self._store.read(shots)
        pairs = np.column_stack([picks["shot"], picks["receiver"], picks["line"]])
        reach, distance = _distance(store, picks)
        faults = stored_faults(store, picks, distance)
        usable = faults < 0
        if "error" in picks:
            faults[usable & ~(np.isfinite(picks["error"]) & (picks["error"] > 0))] = _NO_ERROR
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
    wanted = max(c.SAMPLE_SHOTS, c.SAMPLE_PICKS[store.value] * len(store.sources) // len(store))
    drawn = np.random.default_rng(0).choice(shots, min(wanted, len(shots)), replace=False)
    return store.read(np.sort(drawn))


def outline_of(store: PickStore, elevation: str | None, world: World) -> Outline:
    """Collective. Check every pick, and report those that take no part."""
    scan, sizes = _Scan(store), np.diff(store.starts)
    mine = share_shots(sizes.astype(float), world.rank, world.size)
    for shots in np.split(mine, np.flatnonzero(np.diff(store.starts[mine] // c.SCAN_PICKS)) + 1):
        if len(shots):
            scan.add(shots)
    counts, lines = world.sum(scan.counts), np.min(world.collect(scan.lines), axis=0)
    checks.report_faults(store.value, store.origin, list(counts), list(lines))
    usable = world.sum(scan.usable)
    checks.refuse_too_few(store.value, store.origin, usable.sum(), len(store))
    if 0 < counts[_NO_ERROR] < usable.sum():
        checks.warn_of_blank_errors(f"{store.origin}, line {lines[_NO_ERROR]}", counts[_NO_ERROR])
    # Of the ranks that have met a receiver, the first one names its pair.
    first_rank = first_rank_with(world, scan.first_use[:, 0] >= 0)
    first_use = world.sum(np.where((first_rank == world.rank)[:, None], scan.first_use, 0))
    receivers = np.flatnonzero(first_rank < world.size)

    sample = _sample(store, usable)
    others = np.vstack([world.sum(scan.outermost).reshape(-1, 3), first_use[receivers]])
    names = ("shot", "receiver", "line")
    rows = {name: np.r_[sample[name], more] for name, more in zip(names, others.T, strict=True)}
    blank = np.full(len(others), np.nan)
    good = stored_faults(store, sample, _distance(store, sample)[1]) < 0
    values = np.r_[np.where(good, sample[store.value], np.nan), blank]
    error = np.r_[sample["error"], blank] if "error" in sample else None
    if error is not None and (known := np.isfinite(error) & (error > 0)).any():
        error = np.where(known, error, np.median(error[known]))
    similarity, first = np.ones(len(values)), len(good)
    if store.value == "tstar":
        similarity[:first] = sample.get("similarity", 1.0)
    valid = np.ones(len(values), bool)
    picks = Picks(store.pairs(rows, elevation), values, error, valid, similarity, store.value)
    shot_rows, receiver_rows = first + _OUTERMOST * np.arange(len(sizes)), 0 * first_rank
    receiver_rows[receivers] = np.arange(len(values) - len(receivers), len(values))
    digest = world.sum(scan.digest)
    return Outline(picks, sample["receiver"], shot_rows, receiver_rows, int(usable.sum()), digest)
