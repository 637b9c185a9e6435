"""t* along exact rays through a lossy body."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import hpcseis
from benchmarks._q_models import along_arcs, gradient_model, lossy_body
from helpers import line_pairs

NOISE = 5e-5
PAIRS = line_pairs(np.arange(5, 200, 10), np.arange(0, 201, 4))


def noisy(loss, seed=0):
    noise = np.random.default_rng(seed).normal(0, NOISE, len(PAIRS))
    return PAIRS.assign(tstar=along_arcs(PAIRS, loss) + noise)


def invert(table, **options):
    options = {"uncertainty": False, "quiet": True} | options
    return hpcseis.qtomo(table, model=gradient_model(2.0), **options)


def assert_finds_the_body(*models):
    """Of several models, the median one must."""
    gains, peaks = [], []
    for model in models:
        truth, seen = lossy_body(model.x, -model.z[:, None]), model["qp_coverage"] > 1
        # Rays resolve the ground at least as finely as the shots are spaced, which is 5 nodes.
        blurred, found = gaussian_filter(truth, 5, mode="nearest")[seen], 1 / model["qp"][seen]
        gains.append(np.subtract(*np.corrcoef([truth[seen], found, blurred])[0, 1:]))
        peaks.append(found.max())
    assert np.median(gains) > 0
    assert np.median(peaks) == pytest.approx(0.08, rel=0.2)
