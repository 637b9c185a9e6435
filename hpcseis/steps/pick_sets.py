"""The picks of a tomography: a table held in memory, or a store that is read shot by shot."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.picks import Picks
from hpcseis.eikonal.solver import Traveltimes
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.loss import Fit, Loss
from hpcseis.inversion.problem import Problem
from hpcseis.inversion.stored import StoredProblem, sketch_store
from hpcseis.inversion.traveltime import ROUGH, FirstArrivals, TraveltimeProblem
from hpcseis.io import hdf5
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.pick_store import COLUMNS, Columns, PickStore, opening_store, write_predictions
from hpcseis.io.pick_streaming import store_table, write_predicted_table
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.measure.pick_checks import pick_errors, shot_shifts, usable_times
from hpcseis.measure.wild_stations import refuse_strays
from hpcseis.messages import say, warn
from hpcseis.options.tomo import TomoOptions
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.steps.running import Run

STREAMED_BYTES = 32 * 2**20  # a larger table goes through a store
MOST_CSV_ROWS = 10_000_000
_BYTES_PER_PICK = 450  # that a rank holds, with its share of the text and the packs


class Assessment(NamedTuple):
    """How a model fits all picks, with the part of them that the figures show."""

    fit: Fit
    coverage: Floats
    shifts: Floats  # of each shot: the median of predicted less picked times, or NaN
    layout: Layout
    times: Floats
    errors: Floats
    predicted: Floats


class TablePicks:
    """Call `place`, `arrivals`, `problem` and `assess` in this order. All are collective."""

    def __init__(self, run: Run, options: TomoOptions, picks: Picks, counted: bool = True) -> None:
        self._run, self._options, self.picks = run, options, picks
        refuse_strays(picks)
        self.times = usable_times(picks, counted=counted)
        self.count, self.total = int(np.isfinite(self.times).sum()), len(self.times)
        self.bytes = _BYTES_PER_PICK * len(self.times)

    def place(self, layout: Layout) -> None:
        self.layout = layout
        self.errors = pick_errors(self.picks, layout, self.times, self._options.error)

    def digest(self) -> list[NDArray[np.generic]]:
        return [self.layout.sources, self.layout.receivers, self.times, self.errors]

    def arrivals(self, grid: Grid) -> FirstArrivals:
        return FirstArrivals(grid, self.layout, self._run.world, self._run.threads)

    def problem(self, arrivals: FirstArrivals) -> Problem:
        return TraveltimeProblem(arrivals.shots, self.times, self.errors)

    def assess(self, arrivals: FirstArrivals, velocity: Floats, loss: Loss) -> Assessment:
        """Predict every pick, and keep the predictions."""
        times, errors, layout = self.times, self.errors, self.layout
        picked = np.isfinite(times)
        predicted, coverage = arrivals.predict(velocity, picked)
        residuals = (predicted - times) / errors
        used = loss.keeps(residuals).astype(int)
        table = self.picks.pairs.table.assign(predicted=predicted, used=used)
        self._run.keep_table("predicted", table)
        fit = Fit.of(residuals[picked], errors[picked], loss)
        shifts = shot_shifts(layout.shot, predicted - times, len(layout.shots))
        return Assessment(fit, coverage, shifts, layout, times, errors, predicted)


class StoredPicks(TablePicks):
    """Its `picks`, `times`, `errors` and `layout` are those of the store's sketch."""

    def __init__(
        self, run: Run, options: TomoOptions, store: PickStore, table: Path | None
    ) -> None:
        self._store, self._table = store, table
        self._sketch = sketch_store(store, options.elevation, run.world)
        super().__init__(run, options, self._sketch.picks, counted=False)
        self.count, self.total = self._sketch.usable, len(store)
        self.bytes += _BYTES_PER_PICK * 16 * int(np.diff(store.starts).max())

    def place(self, layout: Layout) -> None:
        super().place(layout)
        self._problem = StoredProblem(self._store, self._sketch, layout)

    def digest(self) -> list[NDArray[np.generic]]:
        return [self._store.sources, self._store.receivers, self._sketch.digest]

    def arrivals(self, grid: Grid) -> FirstArrivals:
        run = self._run
        return FirstArrivals(grid, self.layout, run.world, run.threads, self._problem.pick_counts)

    def problem(self, arrivals: FirstArrivals) -> Problem:
        usual = float(np.median(self.errors[np.isfinite(self.times)]))
        self._problem.prepare(arrivals.shots, usual, self._options.error is not None)
        return self._problem

    def assess(self, arrivals: FirstArrivals, velocity: Floats, loss: Loss) -> Assessment:
        world, problem, slowness = self._run.world, self._problem, 1 / velocity
        groups = problem.batches(share_shots(problem.shot_costs, world.rank, world.size))
        sums, lengths = Fit.empty().sums, np.zeros(velocity.shape)
        shifts = np.zeros(len(self.layout.shots))

        def solve(shots: NDArray[np.intp]) -> tuple[Columns, Fit, tuple[slice, ...], Floats]:
            pack, times, errors, stored = problem.read(shots, tuple(COLUMNS))
            solved, picked = Traveltimes(pack, slowness), np.isfinite(times)
            if not solved.settled:
                warn(ROUGH)
            residuals = (solved.times - times) / errors
            shifts[shots] = shot_shifts(pack.lane, solved.times - times, len(shots))
            stored |= {"predicted": solved.times, "used": loss.keeps(residuals)}
            fit = Fit.of(residuals[picked], errors[picked], loss)
            return stored, fit, pack.window, solved.transpose(1.0 * picked)

        def parts() -> Iterator[Columns]:
            for stored, fit, window, length in in_threads(solve, groups, arrivals.threads):
                sums[:] += fit.sums
                lengths[window] += length
                yield stored

        say(f"Predicting all {len(self._store)} picks.")
        self._keep(parts(), [int(problem.pick_counts[shots].sum()) for shots in groups])
        fit = Fit(world.sum(sums))
        rows = np.arange(self._sketch.sample)
        shown = self.layout.subset(rows)
        predicted = FirstArrivals(arrivals.shots.mesh.grid, shown, world, 1).predict(velocity).times
        coverage, sample = arrivals.coverage(lengths), (self.times[rows], self.errors[rows])
        return Assessment(fit, coverage, world.sum(shifts), shown, *sample, predicted)

    def _keep(self, parts: Iterator[Columns], sizes: list[int]) -> None:
        world, output, options = self._run.world, self._run.output, self._options
        if output is None:
            for _ in parts:
                pass
            return
        stored, text, table = output / "predicted.h5", output / "predicted.csv", self._table
        for stale in (output / "summary.json", text):
            world.on_root(lambda: stale.unlink(missing_ok=True))  # noqa: B023
        write_predictions(stored, self._store, self._problem.order, parts, sizes, world)
        if table is None or len(self._store) > MOST_CSV_ROWS:
            say(f"The predictions are in {stored}, by shot; there is no predicted.csv.")
            return
        # Where y held the elevation, the heights of the pairs are not those of the store.
        pairs = self.picks.pairs
        is_y = options.elevation == "y" or (
            pairs.receivers[:, 2].any() and not self._store.receivers[:, 2].any()
        )
        reading = options.column_names, options.time_unit, "y" if is_y else "z"
        world.on_root(lambda: write_predicted_table(text, table, stored, *reading))


@contextmanager
def opening_picks(run: Run, options: TomoOptions, source: TableSource) -> Iterator[TablePicks]:
    """Collective. A large table is first made a store, in the output folder."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    table, output = None, run.output
    needs_all = options.checkerboard or options.solver != "adjoint"
    if path and hdf5.is_hdf5(path):
        if needs_all or options.columns or options.time_unit:
            raise InputError(
                f"{path}: --checkerboard, --solver, --columns and --time-unit need a table of "
                "picks, not a store. Leave them out, or give the table."
            )
    elif path and output and not needs_all and _is_large_table(path):
        table, path = path, output / "picks.h5"
        run.world.on_root(lambda: store_table(table, path, options.column_names, options.time_unit))
    else:
        reading = {"elevation": options.elevation, "time_unit": options.time_unit}
        yield TablePicks(run, options, read_picks(source, columns=options.column_names, **reading))
        return
    if output:
        run.world.on_root(lambda: refuse_overwriting([output / "predicted.h5"], [path]))
    with opening_store(path) as store:
        yield StoredPicks(run, options, store, table)


def _is_large_table(path: Path) -> bool:
    return path.suffix.lower() != ".sgt" and path.stat().st_size > STREAMED_BYTES
