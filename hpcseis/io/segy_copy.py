"""SEG-Y files read in blocks, and copied with new samples and statics but every other byte."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import segyio
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary, replacing
from hpcseis.io.formats import trace_layout
from hpcseis.io.segy import (
    STATICS,
    TRACE_WORDS,
    decode,
    header_type,
    raw_blocks,
    scaled,
    time_scalars,
)
from hpcseis.io.segy_layout import IBM, IEEE, SAMPLE_TYPES, TraceLayout
from hpcseis.io.traces import Integers, Traces
from hpcseis.messages import Concern, progress, say, warn
from hpcseis.parallel.shots import in_threads
from hpcseis.parallel.world import World

_WORDS = {name: TRACE_WORDS[name] for name in (*STATICS, "time_scalar")}
_FLOATS = (IBM, IEEE, 6)


class Block(NamedTuple):
    """Equally sampled traces, and their rows in the list of all."""

    rows: Integers
    traces: Samples
    dt: float
    t0: Floats


def _to_ibm(values: Samples) -> NDArray[np.uint32]:
    fraction, power = np.frexp(np.abs(values).astype(float))
    exponent = -(-power // 4)
    mantissa = np.minimum(np.ldexp(fraction, 24 + power - 4 * exponent).round(), 2**24 - 1)
    bits = (np.signbit(values) << 31) + ((exponent.astype(np.int64) + 64) << 24) + mantissa
    return np.where(fraction == 0, 0, bits).astype(np.uint32)


@dataclass(frozen=True, eq=False)
class SegyCopy:
    """Integer samples become IEEE floats. Ranks may write different traces at once."""

    original: Path
    layout: TraceLayout
    path: Path

    @property
    def code(self) -> int:
        return self.layout.code if self.layout.code in _FLOATS else IEEE

    def offsets(self) -> NDArray[np.int64]:
        sizes = self.layout.header_bytes + self.layout.samples * int(SAMPLE_TYPES[self.code][1])
        return self.layout.offsets[0] + np.concatenate([[0], np.cumsum(sizes)])

    def create(self) -> None:
        """Write all that lies before and after the traces."""
        with opening_binary(self.original) as (file, _), self.path.open("wb") as copy:
            head = bytearray(file.read(int(self.layout.offsets[0])))
            struct.pack_into(self.layout.order + "H", head, segyio.BinField.Format - 1, self.code)
            copy.write(head)
            file.seek(int(self.layout.offsets[-1]))
            copy.seek(int(self.offsets()[-1]))
            copy.write(file.read())

    def write(
        self, offset: int, raw: NDArray[np.uint8], traces: NDArray[Any], statics: Floats
    ) -> bool:
        """Write a run of traces. `statics` has a row of source and receiver seconds for each.

        Returns whether their headers already told of an applied static, which is added to.
        """
        order, headers = self.layout.order, raw[:, : self.layout.header_bytes].copy()
        words = headers.view(header_type(_WORDS, order, headers.shape[1]))[:, 0]
        had_statics = bool(words["total_static"].any())
        if statics.any():
            unit = scaled(np.full(len(words), 1e-3), time_scalars(words, self.layout))
            earlier = words["total_static"] != 0
            values = np.column_stack([statics, statics.sum(axis=1)]) / unit[:, None]
            for name, value in zip(STATICS, values.T, strict=True):
                value = value.round() + words[name] * earlier
                if np.abs(value).max() > 2**15 - 1:
                    raise InputError(
                        f"{self.original}: with its time scalar, a header word cannot hold a "
                        f"static of {np.abs(value * unit).max():.3g} s. Choose a nearer datum."
                    )
                words[name] = value
        encoded = _to_ibm(traces) if self.code == IBM else traces
        data = np.ascontiguousarray(encoded, order + SAMPLE_TYPES[self.code]).view(np.uint8)
        with self.path.open("r+b") as copy:
            copy.seek(offset)
            copy.write(np.hstack([headers, data]).data)
        return had_statics


class SegyStream:
    """The traces of SEG-Y files, to be read as often as needed."""

    def __init__(self, traces: Traces, world: World, threads: int) -> None:
        self._traces, self._world, self._threads = traces, world, threads
        self._layouts = [layout for file in traces.files if (layout := trace_layout(file.path))]

    def _raw(self, rows: Integers) -> Iterator[tuple[int, Integers, NDArray[np.uint8]]]:
        """The file, rows and bytes of runs of traces that have one length and interval."""
        traces = self._traces
        changes = np.flatnonzero(
            (np.diff(traces.file[rows]) != 0) | (np.diff(traces.dt[rows]) != 0)
        )
        for part in filter(len, np.split(rows, changes + 1)):
            number = int(traces.file[part[0]])
            path, layout = traces.files[number].path, self._layouts[number]
            with opening_binary(path) as (file, _):
                for some, raw in raw_blocks(path, file, layout, traces.row[part]):
                    yield number, part[some], raw

    def _block(self, rows: Integers, samples: NDArray[Any]) -> tuple[Block, NDArray[np.bool_]]:
        """Traces that are auxiliary or not finite become zeros; the mask tells the others."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = samples.astype(np.float32)
        sound = np.isfinite(values).all(axis=1) & (self._traces.component[rows] >= 0)
        values[~sound] = 0
        return Block(rows, values, self._traces.dt[rows[0]], self._traces.t0[rows]), sound

    def map(self, function: Callable[[Block], Any], rows: Integers) -> Iterator[Any]:
        """Apply a function to blocks of these ascending rows, on this rank's threads."""

        def apply(item: tuple[int, Integers, NDArray[np.uint8]]) -> Any:
            number, part, raw = item
            return function(self._block(part, decode(raw, self._layouts[number]))[0])

        return in_threads(apply, self._raw(rows), self._threads)

    def copy(self, targets: list[Path], change: Callable[[Block], Block], statics: Floats) -> None:
        """Collective. Write each file again, with changed samples and these statics words."""
        world = self._world
        with ExitStack() as unfinished:
            partials = world.on_root(
                lambda: [unfinished.enter_context(replacing(t)) for t in targets]
            )
            originals = [file.path for file in self._traces.files]
            copies = list(map(SegyCopy, originals, self._layouts, partials))
            for copy in copies:
                world.on_root(copy.create)
            self._fill(copies, change, statics)
            world.barrier()
        for copy, target in zip(copies, targets, strict=True):
            floats = "" if copy.code == copy.layout.code else ", with floats in place of integers"
            say(f"Wrote {target}{floats}.")

    def _fill(
        self, copies: list[SegyCopy], change: Callable[[Block], Block], statics: Floats
    ) -> None:
        offsets = [copy.offsets() for copy in copies]
        mine = np.arange(len(self._traces))[self._world.share(len(self._traces))]

        def write(item: tuple[int, Integers, NDArray[np.uint8]]) -> tuple[int, int]:
            number, rows, raw = item
            copy, samples = copies[number], decode(raw, self._layouts[number])
            block, sound = self._block(rows, samples)
            values = np.where(sound[:, None], change(block).traces, samples)
            offset = int(offsets[number][self._traces.row[rows[0]]])
            if copy.write(offset, raw, values, statics[rows] * sound[:, None]):
                warn(
                    f"{copy.original}: its headers tell of statics already applied; these add on.",
                    Concern.HIGH,
                )
            return len(rows), int((~sound & (self._traces.component[rows] >= 0)).sum())

        counts, shown = np.zeros(2, int), 0
        for each in in_threads(write, self._raw(mine), self._threads):
            counts += each
            if (tenths := 10 * counts[0] // len(mine)) > shown and counts[0] > 20_000:
                shown = tenths
                progress(f"Written: {tenths}0 %")
        if broken := self._world.sum(counts)[1]:
            warn(f"{broken} traces with samples that are not finite are copied as they are.")
