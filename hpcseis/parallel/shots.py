"""Spreading shots over ranks, and a rank's work over its threads."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcseis.parallel.world import World

T = TypeVar("T")
R = TypeVar("R")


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


def first_rank_with(world: World, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Collective. For each flag, the lowest rank on which it is set; the world's size if none."""
    ranks = np.where(flags, world.rank, world.size).astype(np.int64)
    if world.comm:
        from mpi4py import MPI

        world.comm.Allreduce(MPI.IN_PLACE, ranks, MPI.MIN)
    return ranks
