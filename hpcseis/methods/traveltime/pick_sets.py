"""The picks of a tomography: a table held in memory, or a store that is read shot by shot."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.picks import Picks
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.problem import Contribution, Problem
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.pick_store import Columns
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.methods.traveltime.arrivals import (
    FirstArrivals,
    TraveltimeProblem,
    best_shot_terms,
    fit_times,
)
from hpcseis.methods.traveltime.checks import pick_errors, shot_shifts, usable_times
from hpcseis.methods.traveltime.stored import Gathers, StoredProblem
from hpcseis.methods.traveltime.stores import (
    BYTES_PER_PICK,
    OpenStore,
    as_store,
    is_store,
    needs_store,
)
from hpcseis.methods.traveltime.wild_stations import refuse_strays
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.options.tomo import TomoOptions
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.runtime.run import Run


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
        self.bytes = BYTES_PER_PICK * len(self.times)

    def place(self, layout: Layout) -> None:
        self.layout = layout
        self.errors = pick_errors(self.picks, layout, self.times, self._options.error)

    def digest(self) -> list[NDArray[np.generic]]:
        return [self.layout.sources, self.layout.receivers, self.times, self.errors]

    def arrivals(self, grid: Grid) -> FirstArrivals:
        return FirstArrivals(grid, self.layout, self._run.world, self._run.threads)

    def problem(self, arrivals: FirstArrivals) -> Problem:
        return TraveltimeProblem(arrivals.shots, self.times, self.errors, self._options.shot_terms)

    def assess(self, arrivals: FirstArrivals, velocity: Floats, loss: Loss) -> Assessment:
        """Predict every pick, and keep the predictions."""
        times, errors, layout = self.times, self.errors, self.layout
        picked = np.isfinite(times)
        predicted, coverage = arrivals.predict(velocity, picked)
        shifts = shot_shifts(layout.shot, predicted - times, len(layout.shots))
        columns = self._results(predicted, times, errors, layout.shot, loss)
        predicted = columns.pop("predicted")
        residuals = (predicted - times) / errors
        used = loss.keeps(residuals).astype(int)
        table = self.picks.pairs.table.assign(predicted=predicted, used=used, **columns)
        self._run.keep_table("predicted", table)
        fit = Fit.of(residuals[picked], errors[picked], loss)
        return Assessment(fit, coverage, shifts, layout, times, errors, predicted)

    def _results(
        self, path: Floats, times: Floats, errors: Floats, shot: NDArray[np.intp], loss: Loss
    ) -> Columns:
        """The predictions, from the times along the `path`."""
        if not self._options.shot_terms:
            return {"predicted": path}
        terms = best_shot_terms(times - path, errors, shot, loss)
        return {"predicted": path + terms, "shot_term": terms}


class StoredPicks(TablePicks):
    """Its `picks`, `times`, `errors` and `layout` are those of the store's sketch."""

    def __init__(self, run: Run, options: TomoOptions, store: OpenStore) -> None:
        self._store = store
        super().__init__(run, options, store.sketch.picks, counted=False)
        self.count, self.total, self.bytes = store.sketch.usable, store.total, store.bytes

    def digest(self) -> list[NDArray[np.generic]]:
        return self._store.digest

    def arrivals(self, grid: Grid) -> FirstArrivals:
        usual = float(np.median(self.errors[np.isfinite(self.times)]))
        arrivals = self._store.place(self.layout, grid)
        self._store.shots.prepare(arrivals.shots, usual, None if self._options.error else 1.0)
        return arrivals

    def problem(self, arrivals: FirstArrivals) -> Problem:
        def fit(velocity: Floats, gathers: Gathers, loss: Loss) -> Contribution:
            pack, times, errors, _ = gathers
            return fit_times(pack, velocity, times, errors, loss, self._options.shot_terms)

        return StoredProblem(self._store.shots, fit)

    def assess(self, arrivals: FirstArrivals, velocity: Floats, loss: Loss) -> Assessment:
        world, shifts = self._run.world, np.zeros(len(self.layout.shots))

        def predict(shots: NDArray[np.intp], gathers: Gathers, solved: Traveltimes) -> Columns:
            pack, times, errors, _ = gathers
            shifts[shots] = shot_shifts(pack.lane, solved.times - times, len(shots))
            return self._results(solved.times, times, errors, pack.lane, loss)

        terms = ["shot_term"] * self._options.shot_terms
        fit, coverage = self._store.predict(arrivals, velocity, predict, terms, loss)
        rows = self._store.sketch.sample_rows
        shown, sample = self.layout.subset(rows), (self.times[rows], self.errors[rows])
        path = FirstArrivals(arrivals.shots.mesh.grid, shown, world, 1).predict(velocity).times
        predicted = self._results(path, *sample, shown.shot, loss)["predicted"]
        return Assessment(fit, coverage, world.sum(shifts), shown, *sample, predicted)


@contextmanager
def opening_picks(run: Run, options: TomoOptions, source: TableSource) -> Iterator[TablePicks]:
    """Collective. A large table is first made a store, in the output folder."""
    needs_all = options.checkerboard or options.solver != "adjoint"
    if needs_all and is_store(source):
        raise InputError(
            f"{source}: --checkerboard and --solver need a table of picks, not a store. "
            "Leave them out, or give the table."
        )
    if needs_all or not needs_store(run, source):
        units = {"elevation": options.elevation, "time_unit": options.time_unit}
        yield TablePicks(run, options, read_picks(source, columns=options.column_names, **units))
        return
    reading = Reading("time", options.column_names, options.time_unit)
    with as_store(run, source, reading, options.elevation) as store:
        yield StoredPicks(run, options, store)
