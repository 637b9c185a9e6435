"""Picks that stay in a store: no rank ever holds more than a pack of them."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.geometry.wild_stations import refuse_wild_picks
from hpcseis.io import hdf5
from hpcseis.io.conventions import conventions
from hpcseis.io.folder import mark_unfinished, refuse_overwriting
from hpcseis.io.ledger import vacate
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.pick_store import COLUMNS, Columns, PickStore, opening_store, write_predictions
from hpcseis.io.pick_streaming import store_table, write_predicted_table
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.traveltime.outline import outline_of, stored_faults
from hpcseis.methods.traveltime.picks import Numbers, PackedPicks, PickTable
from hpcseis.physics.eikonal.solver import ShotPack
from hpcseis.physics.eikonal.survey import MOST_SHOTS, Batch


class StoredPicks(PickTable):
    """Its `picks` and `layout` are those of the store's outline. It was made from `table`."""

    noun = "sampled rows"

    def __init__(
        self,
        context: Context,
        store: PickStore,
        table: Path | None,
        reading: Reading,
        elevation: str | None,
    ) -> None:
        self._store, self._table, self._reading = store, table, reading
        outline = self._outline = outline_of(store, elevation, context.world)
        refuse_wild_picks(outline.picks)
        super().__init__(context, outline.picks)
        self._sampled = np.flatnonzero(np.isfinite(self.values))
        self.sample = PickTable(context, outline.picks.select(self._sampled))
        self.usable, self.total = outline.usable, len(store)
        pack = MOST_SHOTS * int(np.diff(store.starts).max())
        self.bytes += c.BYTES_PER_PICK * min(pack, len(store))
        # Where y held the elevation, the heights of the pairs are not those of the store.
        moved = outline.picks.pairs.receivers[:, 2].any() and not store.receivers[:, 2].any()
        self._elevation = "y" if elevation == "y" or moved else "z"

    def place(self, layout: Layout, grid: Grid, velocity: Floats | None = None) -> None:
        store, outline, pairs, context = self._store, self._outline, self.picks.pairs, self.context
        self._source_on_map = pairs.sources[outline.shot_rows, :2]
        self._receiver_on_map = pairs.receivers[outline.receiver_rows, :2]
        self.layout, self._receivers = layout, layout.receivers[outline.receiver_rows]
        # Laid on a line, several of the store's sources may become one shot.
        shot = layout.shot[outline.shot_rows]
        self._order = np.argsort(shot, kind="stable")
        self._first = np.searchsorted(shot[self._order], np.arange(len(layout.shots) + 1))
        self._counts = np.bincount(shot, np.diff(store.starts)).astype(np.intp)
        self.arrivals = FirstArrivals(
            grid, layout, context.world, context.threads, self._counts, velocity
        )
        self.sample.place(layout.subset(self._sampled), grid, velocity)

    def use_errors(self, errors: Floats, receiver_terms: Floats | float = 0.0) -> None:
        """Stated errors are scaled as the sample's were; the other picks get its median."""
        self.sample.use_errors(errors, receiver_terms)
        plain, stated = errors * self.sample.picks.similarity, self.sample.picks.error
        self._error, self._factor = float(np.median(plain)), 0.0
        if stated is not None and (stated > 0).all() and not self.context.options.error:  # type: ignore[attr-defined]
            self._factor = float(np.median(plain / stated))
        self._receiver_terms = np.zeros(len(self._store.receivers))
        self._receiver_terms[self._outline.sample_receivers[self._sampled]] = receiver_terms

    @property
    def digest(self) -> list[NDArray[Any]]:
        return [
            self._store.sources,
            self._store.receivers,
            self._outline.digest,
            self.sample.errors,
        ]

    def read(self, shots: Numbers, whole: bool = False) -> PackedPicks:
        store = self._store
        sources = np.concatenate([self._order[self._first[n] : self._first[n + 1]] for n in shots])
        picks = store.read(sources, [name for name in COLUMNS if whole or name != "line"])
        lane, receiver = np.repeat(np.arange(len(shots)), self._counts[shots]), picks["receiver"]
        ends = self.layout.shots[shots], self._receivers[receiver]
        east, north = (self._receiver_on_map[receiver] - self._source_on_map[picks["shot"]]).T
        distance = np.sqrt(east**2 + north**2 + (ends[1][:, 2] - ends[0][lane, 2]) ** 2)
        values = np.where(stored_faults(store, picks, distance) < 0, picks[store.value], np.nan)
        stated = self._factor * np.nan_to_num(picks.get("error", 0 * distance), posinf=0, neginf=0)
        errors = np.where(stated > 0, stated, self._error)
        if store.value == "tstar":
            errors /= np.maximum(picks.get("similarity", 1.0), c.LEAST_SIMILARITY)
        pack = ShotPack(self.arrivals.shots.mesh, *ends, lane, distance, self.arrivals.shots.usual)
        batch, errors = (
            Batch(pack, receiver[:0], shots),
            np.hypot(errors, c.DETOUR_ERROR * pack.detour),
        )
        return PackedPicks(batch, values, errors, self._receiver_terms[receiver], picks)

    def keep(self, groups: list[Numbers], parts: Iterator[Columns], names: list[str]) -> None:
        """Write predicted.h5, and predicted.csv for a table that is not too long."""
        world, output, table = self.context.world, self.context.output, self._table
        say(f"Predicting all {self.total} picks.")
        if output is None:
            deque(parts, maxlen=0)
            return
        stored, text = output / "predicted.h5", output / "predicted.csv"
        # These files are too large to keep twice, so the earlier results stop counting as whole.
        world.on_root(lambda: mark_unfinished(output))
        world.on_root(lambda: vacate(text))
        sizes = [int(self._counts[shots].sum()) for shots in groups]
        write_predictions(stored, self._store, self._order, parts, sizes, names, world)
        if table is None or self.total > c.MOST_CSV_ROWS:
            say(f"The predictions are in {stored}, by shot; there is no predicted.csv.")
            return
        reading = self._reading, self._elevation
        world.on_root(lambda: write_predicted_table(text, table, stored, *reading))


@contextmanager
def opening_picks(
    context: Context,
    source: TableSource,
    reading: Reading,
    elevation: str | None,
    needs_table: str = "",
) -> Iterator[PickTable]:
    """Collective. A large table is first sorted into picks.h5 or tstar.h5 in the output folder.

    `needs_table` names the options, if any are given, for which all picks must be in memory.
    """
    path, table, output = (
        Path(source if isinstance(source, str | os.PathLike) else ""),
        None,
        context.output,
    )
    reading = reading._replace(columns=conventions().columns_of(source))
    if path.is_file() and hdf5.is_hdf5(path):
        if needs_table:
            raise InputError(
                f"{source}: {needs_table} need a table of picks, not a store. "
                "Leave them out, or give the table."
            )
        if reading.columns or reading.time_unit:
            raise InputError(f"{path} is a store, in seconds. Leave out --columns and --time-unit.")
    elif (
        output
        and path.is_file()
        and not (needs_table or path.suffix.lower() in (".sgt", ".xlsx", ".tom"))
        and path.stat().st_size > c.STREAMED_BYTES
    ):
        table, path = path, output / ("picks.h5" if reading.value == "time" else "tstar.h5")
        context.world.on_root(lambda: store_table(table, path, reading))
    else:
        how: dict[str, Any] = {"columns": reading.columns, "time_unit": reading.time_unit}
        held = PickTable(
            context, read_picks(source, name=reading.value, elevation=elevation, **how)
        )
        held.report_faults()
        yield held
        return
    if output:
        context.world.on_root(lambda: refuse_overwriting([output / "predicted.h5"], [path]))
    with opening_store(path, reading.value) as store:
        yield StoredPicks(context, store, table, reading, elevation)
