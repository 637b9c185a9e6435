"""A store of picks in a run: made from a huge table, sketched, and predicted shot by shot."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.io import hdf5
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.pick_store import COLUMNS, Columns, PickStore, opening_store, write_predictions
from hpcseis.io.pick_streaming import store_table, write_predicted_table
from hpcseis.io.table import TableSource
from hpcseis.jit.simd import lanes
from hpcseis.messages import say, warn
from hpcseis.methods.traveltime.arrivals import ROUGH, FirstArrivals
from hpcseis.methods.traveltime.stored import Gathers, StoredShots, sketch_store
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.runtime.run import Run

STREAMED_BYTES = 32 * 2**20  # a larger table goes through a store
MOST_CSV_ROWS = 10_000_000
BYTES_PER_PICK = 450  # that a rank holds, with its share of the text and the packs

Predictor = Callable[[NDArray[np.intp], Gathers, Traveltimes], Columns]


class OpenStore:
    """Call `place`, then `predict`. Construction and both are collective."""

    def __init__(
        self,
        run: Run,
        store: PickStore,
        table: Path | None,
        reading: Reading,
        elevation: str | None,
    ) -> None:
        self._run, self._store, self._table, self._reading = run, store, table, reading
        self.sketch, self.total = sketch_store(store, elevation, run.world), len(store)
        self.digest: list[NDArray[np.generic]] = [
            store.sources,
            store.receivers,
            self.sketch.digest,
        ]
        self.receiver_count = len(store.receivers)
        pack = lanes(np.dtype(np.float32)) * int(np.diff(store.starts).max())
        self.bytes = BYTES_PER_PICK * (len(self.sketch.picks.time) + min(pack, len(store)))
        # Where y held the elevation, the heights of the pairs are not those of the store.
        moved = self.sketch.picks.pairs.receivers[:, 2].any() and not store.receivers[:, 2].any()
        self._elevation = "y" if elevation == "y" or moved else "z"

    def place(self, layout: Layout, grid: Grid) -> FirstArrivals:
        """`layout` is that of the sketch."""
        run, self.shots = self._run, StoredShots(self._store, self.sketch, layout)
        return FirstArrivals(grid, layout, run.world, run.threads, self.shots.pick_counts)

    def predict(
        self,
        arrivals: FirstArrivals,
        velocity: Floats,
        predictor: Predictor,
        terms: Sequence[str],
        loss: Loss,
    ) -> tuple[Fit, Floats]:
        """Write the predictions of all picks, and return their fit and their coverage.

        `predictor` gives the columns `predicted` and `terms` for some shots.
        """
        world, slowness = self._run.world, 1 / velocity
        groups = arrivals.shots.groups(share_shots(arrivals.shots.costs, world.rank, world.size))
        sums, lengths = Fit.empty().sums, np.zeros(velocity.shape)

        def solve(shots: NDArray[np.intp]) -> tuple[Columns, Fit, tuple[slice, ...], Floats]:
            gathers = pack, values, errors, stored = self.shots.read(shots, tuple(COLUMNS))
            solved, given = Traveltimes(pack, slowness), np.isfinite(values)
            if not solved.settled:
                warn(ROUGH)
            stored |= predictor(shots, gathers, solved)
            residuals = (stored["predicted"] - values) / errors
            stored["used"] = loss.keeps(residuals)
            fit = Fit.of(residuals[given], errors[given], loss)
            return stored, fit, pack.window, solved.transpose(1.0 * given)

        def parts() -> Iterator[Columns]:
            for stored, fit, window, length in in_threads(solve, groups, arrivals.threads):
                sums[:] += fit.sums
                lengths[window] += length
                yield stored

        say(f"Predicting all {self.total} picks.")
        sizes = [int(self.shots.pick_counts[shots].sum()) for shots in groups]
        self._write(parts(), sizes, ["predicted", "used", *terms])
        return Fit(world.sum(sums)), arrivals.coverage(lengths)

    def _write(self, parts: Iterator[Columns], sizes: list[int], results: list[str]) -> None:
        world, output, table = self._run.world, self._run.output, self._table
        if output is None:
            for _ in parts:
                pass
            return
        stored, text = output / "predicted.h5", output / "predicted.csv"
        # These files are too large to keep twice, so the earlier results stop counting as whole.
        for name in ("summary.json", "report.html", text.name):
            world.on_root(lambda: (output / name).unlink(missing_ok=True))  # noqa: B023
        write_predictions(stored, self._store, self.shots.order, parts, sizes, results, world)
        if table is None or self.total > MOST_CSV_ROWS:
            say(f"The predictions are in {stored}, by shot; there is no predicted.csv.")
            return
        reading = self._reading, self._elevation
        world.on_root(lambda: write_predicted_table(text, table, stored, *reading))


def is_store(source: TableSource) -> bool:
    return isinstance(source, str | os.PathLike) and hdf5.is_hdf5(Path(source))


def needs_store(run: Run, source: TableSource) -> bool:
    """Whether `source` is a store, or a table so large that it should become one."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    is_table = bool(run.output) and path.is_file() and path.suffix.lower() != ".sgt"
    return is_store(path) or (is_table and path.stat().st_size > STREAMED_BYTES)


@contextmanager
def as_store(
    run: Run, source: TableSource, reading: Reading, elevation: str | None
) -> Iterator[OpenStore]:
    """Collective. A table is first sorted into picks.h5 or tstar.h5 in the output folder."""
    path, table, output = Path(source), None, run.output  # type: ignore[arg-type]
    if output and not is_store(path):
        table, path = path, output / ("picks.h5" if reading.value == "time" else "tstar.h5")
        run.world.on_root(lambda: store_table(table, path, reading))
    elif reading.columns or reading.time_unit:
        raise InputError(f"{path} is a store, in seconds. Leave out --columns and --time-unit.")
    if output:
        run.world.on_root(lambda: refuse_overwriting([output / "predicted.h5"], [path]))
    with opening_store(path, reading.value) as store:
        yield OpenStore(run, store, table, reading, elevation)
