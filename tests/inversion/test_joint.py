"""P picks and S picks, inverted together for Vp and Vs on one grid."""

import numpy as np
import pytest

from helpers import relative_rms
from hpcseis.inversion.constants import MOST_CHANCE
from hpcseis.inversion.driver import Settings, invert
from hpcseis.inversion.schedule import FITTED
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.world import World
from two_waves import DEPTH, GROUND, START, p_and_s_picks


def test_both_velocities_are_found_and_each_set_of_picks_is_fitted():
    terms, unknowns = p_and_s_picks()
    grid = terms["vp"].picks.arrivals.grid
    outcome = invert(
        list(terms.values()), unknowns, Settings(150, 1, closeness=1 / (1 + MOST_CHANCE)), World()
    )
    assert outcome.stop_reason == FITTED
    assert outcome.fit.count == sum(term.picks.usable for term in terms.values())
    seen = np.s_[0, 12:43, 1:16]  # from 20 to 80 m along the line, and down to 15 m
    for name, (top, gain, _) in GROUND.items():
        truth = np.broadcast_to(top + gain * DEPTH, grid.shape)[seen]
        assert relative_rms(outcome.model[name][seen], truth) < 0.03
        assert relative_rms(START[name][seen[2]], truth) > 0.12
        fit = terms[name].assess(outcome.model[name], Loss(1.0)).fit
        assert fit.chi2 == pytest.approx(1, abs=0.3)
