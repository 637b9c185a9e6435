"""Messages of any size. MPI counts in 32 bits, so the large ones go in pieces."""

from __future__ import annotations

import itertools
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

PIECE_BYTES = 2**28  # well under 2 GiB, as MPI takes buffers of the same size for itself


def pieces(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most `PIECE_BYTES` that tile an array, each contiguous in it."""
    room, cuts = max(PIECE_BYTES // itemsize, 1), []
    for length in reversed(shape):
        step = max(min(room, length), 1)
        cuts.append([slice(at, min(at + step, length)) for at in range(0, length, step)])
        room //= max(length, 1)
    return itertools.product(*reversed(cuts))


def _parts(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Views of a contiguous array."""
    flat = array.reshape(-1)
    return (flat[box] for box in pieces(flat.shape, flat.itemsize))


def _packed(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def reduce(comm: Any, values: NDArray[Any], operation: str) -> NDArray[Any]:
    """On every rank, the element-wise result of an operation that MPI names, such as SUM."""
    from mpi4py import MPI

    result = np.empty(values.shape, values.dtype)
    for mine, theirs in zip(_parts(np.ascontiguousarray(values)), _parts(result), strict=True):
        comm.Allreduce(mine, theirs, getattr(MPI, operation))
    return result


def _spread(comm: Any, packed: NDArray[np.uint8], size: int, root: int) -> Any:
    whole = packed if comm.rank == root else np.empty(size, np.uint8)
    for part in _parts(whole):
        comm.Bcast(part, root)
    return pickle.loads(whole.data)


def broadcast(comm: Any, value: Any) -> Any:
    """A copy of rank 0's value, on every rank."""
    packed = _packed(value if comm.rank == 0 else None)
    size = np.array([len(packed)], np.int64)
    comm.Bcast(size, 0)
    return _spread(comm, packed, int(size[0]), 0)


def gather(comm: Any, value: Any) -> list[Any]:
    """A copy of each rank's value, on every rank."""
    packed, sizes = _packed(value), np.empty(comm.size, np.int64)
    comm.Allgather(np.array([len(packed)], np.int64), sizes)
    if sizes.sum() > PIECE_BYTES:  # the limit is on all the ranks' parts together
        return [_spread(comm, packed, int(size), rank) for rank, size in enumerate(sizes)]
    whole = np.empty(sizes.sum(), np.uint8)
    comm.Allgatherv(packed, [whole, sizes.tolist()])
    ends = itertools.pairwise([0, *np.cumsum(sizes)])
    return [pickle.loads(whole.data[start:stop]) for start, stop in ends]


def in_turn(comm: Any, value: Any) -> Iterator[Any]:
    """On rank 0, each rank's value, one at a time. The other ranks get none."""
    if comm.rank:
        packed = _packed(value)
        comm.send(len(packed), 0)
        for part in _parts(packed):
            comm.Send(part, 0)
        return
    yield value
    for rank in range(1, comm.size):
        whole = np.empty(comm.recv(source=rank), np.uint8)
        for part in _parts(whole):
            comm.Recv(part, rank)
        yield pickle.loads(whole.data)
