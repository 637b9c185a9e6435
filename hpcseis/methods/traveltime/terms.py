"""Picks as terms of an inversion: by the adjoint state, or with stored rays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats, Gridded, Region, Window
from hpcseis.inversion import Contribution, Properties, Seen
from hpcseis.inversion.slabs import Slabs
from hpcseis.io.pick_store import Columns
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.arrivals import solve_in, warn_if_rough
from hpcseis.methods.traveltime.picks import Numbers, PackedPicks, PickTable
from hpcseis.numerics.robust import Fit, Loss, group_levels, group_means
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Batch


class Paths(NamedTuple):
    """What a model gives for one pack of shots."""

    solved: Traveltimes
    values: Floats  # of each pair, in s
    by_slowness: Floats  # the change of slowness per unit of the unknown, in the pack's window


class Assessment(NamedTuple):
    fit: Fit  # of all picks
    coverage: Floats  # about the number of rays through each node's cell
    shifts: Floats  # of each shot: the median of its paths less its picks, or NaN if it has few
    columns: Columns  # predicted, used and the terms, for the rows of the sample
    table: pd.DataFrame | None  # predicted.csv, unless a store has written it


class ArrivalTerm(ABC):
    """predicted = the value along the path + a term per receiver + perhaps one per shot.

    A shot's term is the constant that leaves the least loss. `name` is that of the unknown.
    """

    def __init__(self, picks: PickTable, name: str, shot_terms: bool) -> None:
        self.picks, self.name, self.shot_terms = picks, name, shot_terms
        self.written, self.outliers_cover = ["shot_term"] * shot_terms, True

    @property
    def shot_costs(self) -> Floats:
        return self.picks.arrivals.shots.costs

    @abstractmethod
    def paths(self, unknown: Gridded, batch: Batch) -> Paths: ...

    def batches(self, shots: Numbers) -> list[Numbers]:
        return self.picks.groups(shots)

    def window(self, shots: Numbers) -> Window:
        return self.picks.arrivals.shots.window(shots)

    def _predicted(self, packed: PackedPicks, path: Floats, loss: Loss) -> Columns:
        batch, values, errors, by_receiver, _ = packed
        by_shot = np.zeros(len(path))
        if self.shot_terms:
            by_shot = group_levels(values - path - by_receiver, errors, batch.pack.lane, loss)
        predicted = path + by_shot + by_receiver
        return {"predicted": predicted, "shot_term": by_shot, "receiver_term": by_receiver}

    def _judged(self, packed: PackedPicks, path: Floats, loss: Loss) -> tuple[Columns, Floats]:
        """The columns of predicted.csv, and the residuals."""
        found = self._predicted(packed, path.clip(0), loss)
        residuals = (found["predicted"] - packed.values) / packed.errors
        return found | {"used": loss.keeps(residuals)}, residuals

    def contribution(self, model: Seen, batch: Numbers, loss: Loss) -> Contribution:
        packed = self.picks.read(batch)
        solved, path, by_slowness = self.paths(model[self.name], packed.batch)
        errors, given = packed.errors, np.isfinite(packed.values)
        residuals = (self._predicted(packed, path, loss)["predicted"] - packed.values) / errors
        pulls = np.where(given, loss.slope(residuals) / errors, 0)
        weights, pack = np.where(given, loss.weight(residuals) / errors**2, 0), solved.pack

        def pulled(by_pick: Floats, tolerance: float = 0.0) -> Properties:
            gradient = solved.transpose(by_pick, tolerance)
            gradient *= by_slowness
            return {self.name: gradient}

        def curvature(change: Seen) -> Properties:
            slowness = Region(pack.window, by_slowness * change[self.name][pack.window])
            moved = solved.forward(slowness, c.PRODUCT_TOLERANCE)
            if self.shot_terms:
                moved -= group_means(moved, weights, pack.lane)[pack.lane]
            return pulled(weights * moved, c.PRODUCT_TOLERANCE)

        held = pack.bytes_needed + c.BYTES_PER_RECEIVER * len(pulls)
        return Contribution(
            residuals[given], errors[given], pulled(pulls), pack.window, curvature, held
        )

    def assess(self, unknown: Floats, loss: Loss) -> Assessment:
        """Collective. Predict every pick, and have the predictions kept."""
        picks, world, grid = self.picks, self.picks.arrivals.world, self.picks.arrivals.grid
        mine, slabs = share_shots(self.shot_costs, world.rank, world.size), Slabs(world, grid.shape)
        exchange = slabs.exchange(self.window(mine) if len(mine) else np.s_[0:0, 0:0])
        groups, lengths = self.batches(mine), Region(exchange.window, np.zeros(exchange.shape))
        sums, shifts = Fit.empty().sums, 0 * self.shot_costs

        def solve(shots: Numbers) -> tuple[Columns, Fit, Window, Floats]:
            packed = batch, values, errors, _, stored = picks.read(shots, whole=True)
            (solved, path, _), given = self.paths(unknown, batch), np.isfinite(values)
            warn_if_rough(solved)
            found, residuals = self._judged(packed, path, loss)
            early = pd.Series(path - values).groupby(batch.pack.lane)
            shifts[shots] = early.median().where(early.count() >= c.FEWEST_FOR_SHIFT)
            fit = Fit.of(residuals[given], errors[given], loss)
            columns = stored | found
            counted = given if self.outliers_cover else columns["used"]
            return columns, fit, batch.pack.window, solved.transpose(1.0 * counted)

        def parts() -> Iterator[Columns]:
            for columns, fit, window, length in in_threads(solve, groups, picks.arrivals.threads):
                sums[:] += fit.sums
                lengths[window] += length
                yield columns

        columns = picks.keep(groups, parts(), ["predicted", "used", *self.written])
        table = None if columns is None else picks.picks.pairs.table.assign(**columns)
        with exchange:
            own = np.maximum(exchange.add_up(lengths.values), 0) / np.gradient(grid.x)[:, None]
        if columns is None:
            columns = self._of_sample(unknown, loss)
        return Assessment(Fit(world.sum(sums)), slabs.whole(own), world.sum(shifts), columns, table)

    def _of_sample(self, unknown: Floats, loss: Loss) -> Columns:
        sample, world = self.picks.sample, self.picks.arrivals.world
        groups = sample.groups(share_shots(sample.arrivals.shots.costs, world.rank, world.size))

        def solve(shots: Numbers) -> Columns:
            packed = sample.read(shots)
            return self._judged(packed, self.paths(unknown, packed.batch).values, loss)[0]

        parts = in_threads(solve, groups, self.picks.arrivals.threads)
        return sample.gathered(groups, parts, ["predicted", "used", *self.written])


class TimeTerm(ArrivalTerm):
    """The unknown is a velocity v in m/s, and the path's value is T, with |grad T| = 1 / v."""

    def paths(self, unknown: Gridded, batch: Batch) -> Paths:
        solved = solve_in(unknown, batch)
        slope = np.square(unknown[batch.pack.window])
        return Paths(solved, solved.times, np.divide(-1, slope, out=slope))
