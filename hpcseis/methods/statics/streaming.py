"""Records as SEG-Y files that are read in blocks, as often as needed, and copied with changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.io.files import opening_binary, replacing
from hpcseis.io.formats import trace_layout
from hpcseis.io.segy import decode, raw_blocks
from hpcseis.io.segy_copy import SegyCopy
from hpcseis.io.traces import Traces
from hpcseis.messages import progress, say, warn
from hpcseis.methods.statics.stacking import Block, Indices
from hpcseis.parallel.shots import in_threads
from hpcseis.runtime.run import Run


class SegyStream:
    def __init__(self, run: Run, traces: Traces) -> None:
        self._run, self._traces = run, traces
        self._layouts = [layout for file in traces.files if (layout := trace_layout(file.path))]
        self.own_rows = np.arange(len(traces))[run.world.share(len(traces))]

    def _raw(self, rows: Indices) -> Iterator[tuple[int, Indices, NDArray[np.uint8]]]:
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

    def _block(self, rows: Indices, samples: NDArray[Any]) -> tuple[Block, NDArray[np.bool_]]:
        """Traces that are auxiliary or not finite become zeros; the mask tells the others."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = samples.astype(np.float32)
        sound = np.isfinite(values).all(axis=1) & (self._traces.component[rows] >= 0)
        values[~sound] = 0
        return Block(rows, values, self._traces.dt[rows[0]], self._traces.t0[rows]), sound

    def map(self, function: Callable[[Block], Any], rows: Indices) -> Iterator[Any]:
        """Apply a function to blocks of these ascending rows, on this rank's threads."""

        def apply(item: tuple[int, Indices, NDArray[np.uint8]]) -> Any:
            number, part, raw = item
            return function(self._block(part, decode(raw, self._layouts[number]))[0])

        return in_threads(apply, self._raw(rows), self._run.threads)

    def copy(self, targets: list[Path], change: Callable[[Block], Block], statics: Floats) -> None:
        """Collective. Write each file again, with changed samples and these statics words."""
        world = self._run.world
        with ExitStack() as unfinished:
            partials = world.on_root(
                lambda: [unfinished.enter_context(replacing(t)) for t in targets]
            )
            copies = [
                SegyCopy(file.path, layout, partial)
                for file, layout, partial in zip(
                    self._traces.files, self._layouts, partials, strict=True
                )
            ]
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

        def write(item: tuple[int, Indices, NDArray[np.uint8]]) -> tuple[int, int]:
            number, rows, raw = item
            copy, samples = copies[number], decode(raw, self._layouts[number])
            block, sound = self._block(rows, samples)
            values = np.where(sound[:, None], change(block).traces, samples)
            offset = int(offsets[number][self._traces.row[rows[0]]])
            if copy.write(offset, raw, values, statics[rows] * sound[:, None]):
                warn(f"{copy.original}: its headers tell of statics already applied; these add on.")
            return len(rows), int((~sound & (self._traces.component[rows] >= 0)).sum())

        counts, shown = np.zeros(2, int), 0
        for each in in_threads(write, self._raw(self.own_rows), self._run.threads):
            counts += each
            if (tenths := 10 * counts[0] // len(self.own_rows)) > shown and counts[0] > 20_000:
                shown = tenths
                progress(f"Written: {tenths}0 %")
        if broken := self._run.world.sum(counts)[1]:
            warn(f"{broken} traces with samples that are not finite are copied as they are.")
