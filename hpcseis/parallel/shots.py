"""Spreading shots over ranks, and a rank's work over its threads."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcseis.messages import progress
from hpcseis.parallel.world import World

T = TypeVar("T")
R = TypeVar("R")
_QUIET_SECONDS = 10.0


def share_shots(costs: NDArray[np.float64], rank: int, size: int) -> NDArray[np.intp]:
    """One rank's shots: a run of neighbours, of about equal cost on every rank.

    A rank gets none if there are more ranks than shots.
    """
    if len(costs) <= size:
        return np.arange(len(costs))[rank : rank + 1]
    middles = (np.cumsum(costs) - costs / 2) / costs.sum()
    return np.flatnonzero((middles * size).astype(int) == rank)


def in_threads(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map`, in order, with at most one result per thread waiting to be used."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[R]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def across(
    world: World,
    work: Callable[[Any], R],
    items: Iterable[Any],
    costs: NDArray[np.float64] | None = None,
    threads: int = 1,
    load: Callable[[Any], Any] = lambda item: item,
) -> list[R]:
    """Collective. `work(load(item))` for all items, in order, with the results on every rank.

    With `costs` a rank takes a run of neighbours, and otherwise ranks take turns; the same items
    go to the same rank each time. `load` runs in the calling thread, so it may read files.
    """
    items, rank, size = list(items), world.rank, world.size
    mine = range(rank, len(items), size) if costs is None else share_shots(costs, rank, size)
    done, told = {}, time.monotonic()
    results = in_threads(work, (load(items[n]) for n in mine), threads)
    for number, result in zip(mine, results, strict=True):
        done[int(number)] = result
        if time.monotonic() > told + _QUIET_SECONDS:
            progress(f"{len(done)} of {len(mine)} done.")
            told = time.monotonic()
    done = {number: result for theirs in world.collect(done) for number, result in theirs.items()}
    return [done[number] for number in range(len(items))]


def first_rank_with(world: World, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Collective. For each flag, the lowest rank on which it is set; the world's size if none."""
    return world.least(np.where(flags, world.rank, world.size).astype(np.int64))
