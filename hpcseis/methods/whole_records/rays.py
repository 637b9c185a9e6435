"""First breaks as the second term of `fwi`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import vstack

from hpcseis.data import Floats, Grid
from hpcseis.methods.waveform.modelling import Ground2d
from hpcseis.methods.waveform.ties import Changed
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.segments import SegmentMisfit
from hpcseis.numerics.least_squares import Quadratic
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.rays import trace_rays
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes


class RayMisfit:
    """`picks` has source, x, offset and time, and `shots` the x of each shot of the stretch.

    `name` is that of the velocity.
    """

    def __init__(self, ground: Ground2d, picks: pd.DataFrame, shots: Floats, name: str) -> None:
        basis, own, picks = (
            ground.basis,
            ground.medium.grid,
            picks.sort_values("source", kind="stable"),
        )
        self._ground, self._name = ground, name
        ends = picks["source"].to_numpy(), (2 * picks["x"] - picks["source"]).to_numpy()
        self._times, self._shot = (
            picks["time"].to_numpy(),
            np.abs(ends[0][:, None] - shots).argmin(1),
        )
        self._shots, self._say = (
            shots,
            min(1, c.PICKS_PER_STATION * len(np.unique(ends[1].round(2))) / len(picks)),
        )
        levels, top = basis.finest.depth, basis.finest.x
        x = np.linspace(min(top[0], np.min(ends)), max(top[-1], np.max(ends)), 3 * len(top))
        depth = np.interp(np.arange(0, len(levels) - 0.9, 1 / 3), np.arange(len(levels)), levels)
        self._grid = grid = Grid(x, own.y, depth, np.interp(x, own.x, own.surface[0])[None])
        self._across, self._down = basis.across(x), basis.down(depth)

        def points(at: Floats) -> Floats:
            return np.column_stack([at, 0 * at, np.interp(at, x, grid.surface[0])])

        mesh, (sources, lane) = EikonalMesh(grid), np.unique(ends[0], return_inverse=True)
        self._packs = []
        for first in range(0, len(sources), c.SHOTS_IN_PACK):
            rows = (lane >= first) & (lane < first + c.SHOTS_IN_PACK)
            where = points(sources[first : first + c.SHOTS_IN_PACK]), points(ends[1][rows])
            self._packs.append(
                ShotPack(mesh, *where, lane[rows] - first, picks["offset"].to_numpy()[rows])
            )

    def _by_slowness(self, changed: Changed) -> Floats:
        """(node, unknown)."""
        basis, velocity = self._ground.basis, changed.values[self._name]
        found = self._across[:, None] * self._down[:, basis.row]
        for name in basis.names:
            slope = changed.slopes[self._name].get(name, 0 * velocity)
            found[..., basis.part(name)] *= (-slope / velocity)[..., None]
        return found.reshape(-1, len(basis))

    def __call__(
        self, unknowns: Floats, used: Any, judge: SegmentMisfit, slopes: bool
    ) -> Quadratic:
        """Without `slopes`, only the cost is found. The gradient is exact, and rays give the rest.

        Picks are biased by the wavelet, so they give way if the `judge` explains early arrivals.
        All may be late together.
        """
        grid = self._grid
        changed = self._ground.at(grid.x, grid.depth, unknowns)
        solved = [Traveltimes(pack, 1 / changed.values[self._name][None]) for pack in self._packs]
        late = np.concatenate([each.times for each in solved]) - self._times
        slack = np.interp(judge.early_fit, c.LAYERED, (1, c.PICK_SLACK))
        errors = slack * np.hypot(c.PICK_ERROR * self._times, c.LEAST_PICK_ERROR)
        sure = ~np.isin(self._shots[self._shot], self._shots[~used]) / errors
        shared = c.PICK_SHIFT**-2 / self._say
        shift = sure**2 / (sure @ sure + shared)
        mean = shift @ late
        squares = (sure * (late - mean)) ** 2 / c.PICK_FREEDOM
        cost = self._say * ((c.PICK_FREEDOM + 1) * np.log1p(squares).sum() + shared * mean**2) / 2
        if not slopes:
            return Quadratic(cost, np.zeros(0), np.zeros((0, 0)))
        weights = self._say * sure**2 * (1 + 1 / c.PICK_FREEDOM) / (1 + squares)
        pulls = weights * (late - mean)
        pulls += shift * (self._say * shared * mean - pulls.sum())
        gradient, ends = np.zeros(grid.shape), np.cumsum([len(each.times) for each in solved])
        for each, own in zip(solved, np.split(pulls, ends[:-1]), strict=True):
            gradient[each.pack.window] += each.transpose(own)
        rays = (trace_rays(s, lane) for s in solved for lane in range(len(s.pack.sources)))
        by_unknowns = self._by_slowness(changed)
        rows = vstack([each.lengths(grid.shape) for each in rays], "csr") @ by_unknowns
        common = shift @ rows
        rows = np.vstack([np.sqrt(weights)[:, None] * (rows - common), common / c.PICK_SHIFT])
        return Quadratic(cost, gradient.ravel() @ by_unknowns, rows.T @ rows)
