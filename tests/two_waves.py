"""Analytic P and S picks over two gradients, whose rays are arcs of circles."""

import numpy as np

from helpers import line_pairs, placed_picks
from hpcseis import Model
from hpcseis.inversion.maps import LogMap
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.methods.traveltime.terms import TimeTerm

X, DEPTH = np.arange(-4.0, 105, 2), np.arange(0.0, 46)
# At the ground, the gain per metre, and the error of a pick. Vp / Vs falls from 3 to 2.1 at 15 m.
GROUND = {"vp": (600, 25, 2e-4), "vs": (200, 18, 6e-4)}
SHOTS = {"vp": np.arange(1, 100, 14), "vs": np.arange(7, 100, 21)}
START = {"vp": 800 + 15 * DEPTH, "vs": 300 + 10 * DEPTH}


def p_and_s_picks():
    """A term for each wave, by the name of its velocity, and the unknowns of both."""
    start = {name: np.tile(values[:, None], len(X)) for name, values in START.items()}
    model, found = Model(x=X, z=-DEPTH, surface=0 * X, properties=start), {}
    for seed, (name, (top, gain, error)) in enumerate(GROUND.items()):
        table = line_pairs(SHOTS[name], np.arange(0.5, 101, 2))
        offset = (table["receiver_x"] - table["source_x"]).abs()
        noise = np.random.default_rng(seed).normal(0, error, len(table))
        table["time"] = 2 / gain * np.arcsinh(gain * offset / (2 * top)) + noise
        found[name] = TimeTerm(placed_picks(table, model, name, error)[0], name, False)
    grid = found["vp"].picks.arrivals.grid
    maps = {name: LogMap(np.broadcast_to(v, grid.shape), 80, 5000) for name, v in START.items()}
    return found, {name: (each, Smoothness(grid, 4, 1)) for name, each in maps.items()}
