"""P picks and S picks, inverted together for Vp and Vs on one grid."""

import numpy as np
import pytest

from helpers import line_pairs, placed_picks, relative_rms
from hpcseis import Model
from hpcseis.inversion.driver import Settings, invert
from hpcseis.inversion.maps import LogMap
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.inversion.schedule import FITTED
from hpcseis.methods.traveltime.terms import TimeTerm
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.world import World

X, DEPTH = np.arange(-4.0, 105, 2), np.arange(0.0, 46)
# At the ground, the gain per metre, and the error of a pick. Vp / Vs falls from 3 to 2.1 at 15 m.
GROUND = {"vp": (600, 25, 2e-4), "vs": (200, 18, 6e-4)}
SHOTS = {"vp": np.arange(1, 100, 14), "vs": np.arange(7, 100, 21)}
START = {"vp": 800 + 15 * DEPTH, "vs": 300 + 10 * DEPTH}


@pytest.fixture(scope="module")
def terms():
    """The picks are analytic, for rays that are arcs of circles."""
    start = {name: np.tile(values[:, None], len(X)) for name, values in START.items()}
    model, found = Model(x=X, z=-DEPTH, surface=0 * X, properties=start), {}
    for seed, (name, (top, gain, error)) in enumerate(GROUND.items()):
        table = line_pairs(SHOTS[name], np.arange(0.5, 101, 2))
        offset = (table["receiver_x"] - table["source_x"]).abs()
        noise = np.random.default_rng(seed).normal(0, error, len(table))
        table["time"] = 2 / gain * np.arcsinh(gain * offset / (2 * top)) + noise
        found[name] = TimeTerm(placed_picks(table, model, name, error)[0], name, False)
    return found


def test_both_velocities_are_found_and_each_set_of_picks_is_fitted(terms):
    grid = terms["vp"].picks.arrivals.grid
    smoothness = Smoothness(grid, 4, 1)
    starts = {name: np.broadcast_to(values, grid.shape) for name, values in START.items()}
    unknowns = Parameters({name: (LogMap(v, 80, 5000), smoothness) for name, v in starts.items()})
    outcome = invert(list(terms.values()), unknowns, Settings(150, 1), World())
    assert outcome.stop_reason == FITTED
    assert outcome.fit.count == sum(term.picks.usable for term in terms.values())
    seen = np.s_[0, 12:43, 1:16]  # from 20 to 80 m along the line, and down to 15 m
    for name, (top, gain, _) in GROUND.items():
        truth = np.broadcast_to(top + gain * DEPTH, grid.shape)[seen]
        assert relative_rms(outcome.model[name][seen], truth) < 0.03
        assert relative_rms(starts[name][seen], truth) > 0.12
        fit = terms[name].assess(outcome.model[name], Loss(1.0)).fit
        assert fit.chi2 == pytest.approx(1, abs=0.3)
