"""t* that stays in a store. Its errors, trend and receiver terms come from a sample of gathers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.model import Model
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.problem import Contribution, Problem
from hpcseis.io.pick_store import Columns
from hpcseis.io.tstar import TstarTable
from hpcseis.methods.inverting import check_memory
from hpcseis.methods.traveltime.arrivals import best_shot_terms
from hpcseis.methods.traveltime.stored import Gathers, StoredProblem
from hpcseis.methods.traveltime.stores import OpenStore
from hpcseis.methods.tstar.shots import LEAST_SIMILARITY
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.options.qtomo import QtomoOptions
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.runtime.run import Run

_OUTPUT_ARRAYS = 10


class StoredTstar:
    """Call `place`, `prepare`, `problem` and `predict` in this order. All are collective."""

    def __init__(self, run: Run, options: QtomoOptions, store: OpenStore) -> None:
        self._run, self._options, self.store = run, options, store
        picks, sample = store.sketch.picks, store.sketch.sample
        rows = self._rows = np.flatnonzero(np.isfinite(picks.time))
        similarity = sample.get("similarity", np.ones(len(picks.time)))
        self.outline = pairs = picks.pairs
        self.sample = TstarTable(
            replace(
                pairs,
                sources=pairs.sources[rows],
                receivers=pairs.receivers[rows],
                table=pairs.table.iloc[rows],
                lines=pairs.lines[rows],
            ),
            picks.time[rows],
            None if picks.error is None else picks.error[rows],
            np.maximum(similarity[rows], LEAST_SIMILARITY, dtype=float),
            picks.valid[rows],
        )

    def place(self, layout: Layout, grid: Grid, velocity: Floats, output: Model) -> Layout:
        """From the layout of the `outline` to that of the `sample`."""
        self._velocity, self._slowness = velocity, 1 / velocity
        arrivals = self._arrivals = self.store.place(layout, grid)
        fields = max(arrivals.pack_bytes, arrivals.shots.scattered_bytes)
        written = len(output.z) * output.surface.size * (len(output.properties) + _OUTPUT_ARRAYS)
        needs = {"picks": 2.0 * self.store.bytes, "output": 8.0 * written}
        self.threads = arrivals.threads = check_memory(
            self._run, self._options, velocity.size, fields, arrivals.threads, needs
        )
        return layout.subset(self._rows)

    def prepare(self, errors: Floats, coupling: Floats) -> None:
        """Extend the errors and the receiver terms of the sample to all shots."""
        plain, stated, factor = errors * self.sample.similarity, self.sample.error, None
        if stated is not None and not self._options.error and (stated > 0).all():
            factor = float(np.median(plain / stated))
        self.store.shots.prepare(self._arrivals.shots, float(np.median(plain)), factor)
        self._coupling = np.zeros(self.store.receiver_count)
        self._coupling[self.store.sketch.sample["receiver"][self._rows]] = coupling

    def _results(self, gathers: Gathers, path: Floats, loss: Loss) -> Columns:
        pack, tstar, errors, stored = gathers
        by_receiver, by_shot = self._coupling[stored["receiver"]], np.zeros(len(path))
        if self._options.shot_terms:
            by_shot = best_shot_terms(tstar - path - by_receiver, errors, pack.lane, loss)
        predicted = path + by_shot + by_receiver
        return {"predicted": predicted, "shot_term": by_shot, "receiver_term": by_receiver}

    def _fit(self, dissipation: Floats, gathers: Gathers, loss: Loss) -> Contribution:
        (pack, tstar, errors, _), slowness = gathers, self._slowness
        solved, given = Traveltimes(pack, slowness), np.isfinite(tstar)
        change = np.zeros(slowness.shape)
        change[pack.window] = slowness[pack.window] * dissipation[pack.window]
        predicted = self._results(gathers, solved.forward(change), loss)["predicted"]
        residuals = (predicted - tstar) / errors
        gradient = solved.transpose(np.where(given, loss.slope(residuals) / errors, 0))
        gradient *= slowness[pack.window]
        return Contribution(residuals[given], errors[given], gradient, (0, *pack.window))

    def problem(self, among: slice) -> Problem:
        return StoredProblem(self.store.shots, self._fit, among)

    def predict(self, dissipation: Floats, loss: Loss) -> tuple[Fit, Floats]:
        """Write the predictions of all rows, and return their fit and their coverage."""
        change = self._slowness * dissipation

        def predictor(_: NDArray[np.intp], gathers: Gathers, solved: Traveltimes) -> Columns:
            return self._results(gathers, np.maximum(solved.forward(change), 0), loss)

        terms = ["shot_term", "receiver_term"]
        return self.store.predict(self._arrivals, self._velocity, predictor, terms, loss)
