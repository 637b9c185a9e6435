"""Picks as terms of an inversion: by the adjoint state, or with stored rays."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, vstack

from hpcseis.data import Floats
from hpcseis.inversion import Contribution, Properties
from hpcseis.io.pick_store import Columns
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.arrivals import warn_if_rough
from hpcseis.methods.traveltime.picks import Numbers, PackedPicks, PickTable
from hpcseis.numerics.robust import Fit, Loss, group_levels
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.physics.eikonal.rays import trace_rays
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
    def paths(self, unknown: Floats, batch: Batch) -> Paths: ...

    def batches(self, shots: Numbers) -> list[Numbers]:
        return self.picks.groups(shots)

    def _predicted(self, packed: PackedPicks, path: Floats, loss: Loss) -> Columns:
        batch, values, errors, by_receiver, _ = packed
        by_shot = np.zeros(len(path))
        if self.shot_terms:
            by_shot = group_levels(values - path - by_receiver, errors, batch.pack.lane, loss)
        predicted = path + by_shot + by_receiver
        return {"predicted": predicted, "shot_term": by_shot, "receiver_term": by_receiver}

    def contribution(self, model: Properties, batch: Numbers, loss: Loss) -> Contribution:
        packed = self.picks.read(batch)
        solved, path, by_slowness = self.paths(model[self.name], packed.batch)
        errors, given = packed.errors, np.isfinite(packed.values)
        residuals = (self._predicted(packed, path, loss)["predicted"] - packed.values) / errors
        gradient = (
            solved.transpose(np.where(given, loss.slope(residuals) / errors, 0)) * by_slowness
        )
        return Contribution(
            residuals[given], errors[given], {self.name: gradient}, solved.pack.window
        )

    def assess(self, unknown: Floats, loss: Loss) -> Assessment:
        """Collective. Predict every pick, and have the predictions kept."""
        picks, world, grid = self.picks, self.picks.arrivals.world, self.picks.arrivals.grid
        groups = self.batches(share_shots(self.shot_costs, world.rank, world.size))
        sums, lengths, shifts = Fit.empty().sums, np.zeros(grid.shape), 0 * self.shot_costs

        def solve(shots: Numbers) -> tuple[Columns, Fit, tuple[slice, ...], Floats]:
            packed = batch, values, errors, _, stored = picks.read(shots, whole=True)
            (solved, path, _), given = self.paths(unknown, batch), np.isfinite(values)
            warn_if_rough(solved)
            found = self._predicted(packed, path.clip(0), loss)
            residuals = (found["predicted"] - values) / errors
            early = pd.Series(path - values).groupby(batch.pack.lane)
            shifts[shots] = early.median().where(early.count() >= c.FEWEST_FOR_SHIFT)
            fit = Fit.of(residuals[given], errors[given], loss)
            columns = stored | found | {"used": loss.keeps(residuals)}
            counted = given if self.outliers_cover else columns["used"]
            return columns, fit, batch.pack.window, solved.transpose(1.0 * counted)

        def parts() -> Iterator[Columns]:
            for columns, fit, window, length in in_threads(solve, groups, picks.arrivals.threads):
                sums[:] += fit.sums
                lengths[window] += length
                yield columns

        columns = picks.keep(groups, parts(), ["predicted", "used", *self.written])
        table = None if columns is None else picks.picks.pairs.table.assign(**columns)
        if columns is None:
            own = copy.copy(self)
            own.picks = picks.sample
            columns = own.assess(unknown, loss).columns
        coverage = np.maximum(world.sum(lengths), 0) / np.gradient(grid.x)[:, None]
        return Assessment(Fit(world.sum(sums)), coverage, world.sum(shifts), columns, table)


class TimeTerm(ArrivalTerm):
    """The unknown is a velocity v in m/s, and the path's value is T, with |grad T| = 1 / v."""

    def paths(self, unknown: Floats, batch: Batch) -> Paths:
        window, slowness = batch.pack.window, np.empty_like(unknown)
        slowness[window] = 1 / unknown[window]  # only the window is ever touched
        solved = Traveltimes(batch.pack, slowness)
        return Paths(solved, solved.times, -(slowness[window] ** 2))


class RayTerm(TimeTerm):
    """The classical way, to compare with: all rays are kept, so memory grows with the picks."""

    def __init__(self, picks: PickTable, name: str) -> None:
        super().__init__(picks, name, shot_terms=False)
        self._latest: dict[bytes, tuple[Floats, Floats, csr_matrix]] = {}

    @property
    def bytes(self) -> float:
        """About the memory of all rays, twice: those of the model and those of a trial."""
        grid = self.picks.arrivals.grid
        cells = self.picks.layout.distance / grid.spacing
        return 32.0 * (1 + grid.is_3d) * (cells + np.minimum(cells, 2 * len(grid.depth))).sum()

    def _traced(
        self, velocity: Floats, batch: Batch, given: NDArray[np.bool_]
    ) -> tuple[Floats, csr_matrix]:
        """The times, and the length of each ray at each node."""
        known = self._latest.get(key := batch.shots.tobytes())
        if not (known and np.array_equal(known[0], velocity)):
            solved = self.paths(velocity, batch).solved
            lanes = (
                np.flatnonzero(given & (batch.pack.lane == n)) for n in range(len(batch.shots))
            )
            shape = self.picks.arrivals.grid.shape
            rays = [trace_rays(solved, *each).lengths(shape) for each in enumerate(lanes)]
            known = self._latest[key] = velocity, solved.times[given], vstack(rays, "csr")
        return known[1:]

    def contribution(self, model: Properties, batch: Numbers, loss: Loss) -> Contribution:
        packed, velocity = self.picks.read(batch), model[self.name]
        given = np.isfinite(packed.values)
        (times, lengths), errors = self._traced(velocity, packed.batch, given), packed.errors[given]
        residuals = (times - packed.values[given]) / errors

        def transpose(values: Floats) -> Properties:
            weights = (values / errors).astype(np.float32)
            return {self.name: -(weights @ lengths).reshape(velocity.shape) / velocity**2}

        def curvature(change: Properties) -> Properties:
            slowness = (-change[self.name] / velocity**2).astype(np.float32)
            return transpose(loss.weight(residuals) * (lengths @ slowness.ravel()) / errors)

        gradients = transpose(loss.slope(residuals))
        return Contribution(residuals, errors, gradients, curvature=curvature)
