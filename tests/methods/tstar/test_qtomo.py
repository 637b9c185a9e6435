"""t* through a model, and its inversion."""

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks._q_models import along_arcs, gradient_model, lossy_body
from helpers import cli, distances, line_pairs, placed_picks, summary_of
from hpcseis import InputError
from hpcseis.inversion.maps import LinearMap
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.methods.tstar.term import TstarTerm
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.world import World, world
from lossy_line import PAIRS, assert_finds_the_body, invert, noisy


def test_grid_tstar_matches_integration_along_rays():
    picks = hpcseis.traveltime(gradient_model(1.0, lossy_body), PAIRS, quiet=True).tables["picks"]
    np.testing.assert_allclose(picks["tstar"], along_arcs(PAIRS, lossy_body), rtol=0.02)


def test_a_head_wave_loses_by_each_layer_and_infinite_q_loses_nothing():
    layers = {"thickness": [10, 0], "vp": [500, 2000], "qp": [10, np.inf]}
    picks = hpcseis.traveltime(layers, line_pairs([0], [8, 80, 120]), quiet=True).tables["picks"]
    legs = 20 / np.sqrt(1 - 0.25**2)
    np.testing.assert_allclose(picks["tstar"], np.array([8, legs, legs]) / 5000, rtol=0.02)


def test_gradient_through_shot_terms_and_bounds():
    model = gradient_model(4.0)
    picks, grid, velocity = placed_picks(noisy(lossy_body), model, "vp", 3e-4, "tstar")
    term, loss = TstarTerm(picks, "q", True, velocity, 1e9), Loss(1.5)
    (batch,) = term.batches(np.arange(8))
    bounded = LinearMap(np.full(grid.shape, 0.02), 1e-4, 0.2, 0.02)
    parameters = Parameters({"q": (bounded, Smoothness(grid, 8, 4))}, World())
    start, direction = np.random.default_rng(1).normal(size=(2, parameters.size))

    def misfit(step):
        model = parameters.model(start + step * direction)
        part, gradient = term.contribution(model, batch, loss), np.zeros(grid.shape)
        gradient[part.window] = part.gradients["q"]
        pulled = parameters.pull_back(parameters.slopes(model), {"q": gradient})
        return loss.value(part.residuals), pulled @ direction

    (value, slope), steps = misfit(0), np.array([0.005, 0.01, 0.02, 0.04])
    remainder = [abs(misfit(step)[0] - value - step * slope) for step in steps]
    assert np.polyfit(np.log(steps), np.log(remainder), 1)[0] == pytest.approx(2, abs=0.15)
    wild = parameters.model(100 * direction)["q"]
    assert wild.min() >= 1e-4 and wild.max() <= 0.2 + 1e-12


def test_a_body_is_found_through_shot_terms_coupling_and_outliers():
    models = []
    for seed in range(5):  # with outliers, one draw of the noise moves the peak by a fifth
        table, rng = noisy(lossy_body, seed), np.random.default_rng(2 + seed)
        by_shot = rng.normal(0, 1e-3, 20).repeat(51)
        coupling = np.tile(rng.normal(0, 2e-4, 51), 20)
        wrong = rng.random(len(table)) < 0.02
        result = invert(table.assign(tstar=table["tstar"] + by_shot + coupling + 3e-3 * wrong))
        models.append(result.model)
        predicted = result.tables["predicted"]
        assert not predicted["used"][wrong].any() and predicted["used"][~wrong].mean() > 0.98
        assert np.corrcoef(predicted["shot_term"], by_shot)[0, 1] > 0.98
        assert np.corrcoef(predicted["receiver_term"], coupling)[0, 1] > 0.8
    assert_finds_the_body(*models)


@pytest.mark.parametrize("quality", [8, 60])
def test_a_homogeneous_q_comes_back(quality):
    result = invert(noisy(lambda x, depth: 1 / quality + 0 * x), uncertainty=True)
    model = result.model
    np.testing.assert_allclose(model["qp"][model["qp_coverage"] > 1], quality, rtol=0.1)
    np.testing.assert_array_equal(model["vp"], gradient_model(2.0)["vp"])
    assert 0 <= np.median(model["qp_error"]) < 0.1 * quality


def test_an_elastic_survey_gets_no_q_model():
    result = invert(noisy(lambda x, depth: 0 * x))
    assert not result.summary["measurable"] and "qp" not in result.model
    assert any("no measurable attenuation" in text for text in result.summary["warnings"])


def test_a_weak_body_in_lossless_ground_counts_though_few_rays_cross_it():
    result = invert(
        noisy(lambda x, depth: 0.02 * np.exp(-(((x - 100) / 8) ** 2) - (depth / 4) ** 2))
    )
    model = result.model
    assert abs(model.x[np.argmin(model["qp"].min(axis=0))] - 100) < 8


def test_a_table_with_no_usable_row_hands_the_model_on():
    result = invert(noisy(lossy_body).assign(similarity=0.3))
    assert list(result.model.properties) == ["vp"] and not result.tables["predicted"]["used"].any()
    assert any("only 0 of 1020 rows" in text for text in result.summary["warnings"])


def test_fields_that_do_not_fit_the_memory_are_solved_again():
    kept, solved = (invert(noisy(lossy_body), memory=size, iterations=4) for size in (1, 0))
    assert (kept.summary["fields_kept"], solved.summary["fields_kept"]) == (1, 0)
    np.testing.assert_allclose(kept.model["qp"], solved.model["qp"])


def test_a_volume_under_layers():
    stations = np.stack(np.meshgrid(np.arange(0, 61, 10.0), np.arange(0, 61, 10.0)), -1)
    stations = stations.reshape(-1, 2)
    rows = [(*a + 1, 0, *b, 0) for a in stations[::6] for b in stations]
    pairs = pd.DataFrame(rows, columns=[f"{e}_{a}" for e in ("source", "receiver") for a in "xyz"])
    table = pairs.assign(tstar=distances(pairs) / 800 / 25)
    layers = {"thickness": [0], "vp": [800]}
    model = hpcseis.qtomo(table, model=layers, spacing=4, quiet=True).model
    assert model.y is not None
    np.testing.assert_allclose(model["qp"][model["coverage"] > 1], 25, rtol=0.02)


def test_two_ranks_from_files(tmp_path):
    from hpcseis.io.model import write_model

    write_model(tmp_path / "vp.h5", gradient_model(2.0), world())
    table = noisy(lossy_body)
    table.assign(tstar=1e3 * table["tstar"]).rename(columns={"tstar": "tstar [ms]"}).to_csv(
        tmp_path / "tstar.csv", index=False
    )
    out = tmp_path / "out"
    cli(
        "qtomo",
        tmp_path / "tstar.csv",
        "--model",
        tmp_path / "vp.h5",
        "-o",
        out,
        "--no-uncertainty",
        "--no-figures",
        ranks=2,
    )
    assert_finds_the_body(hpcseis.read_model(out / "model.h5"))
    assert summary_of(out)["rms"] == pytest.approx(invert(table).summary["rms"], rel=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(tstar=1e3 * t["tstar"]), r"tstar \[ms\]"),
        (lambda t: t.drop(columns="tstar"), "no column tstar"),
        (lambda t: t.assign(similarity=80), "line 1: similarity"),
    ],
)
def test_bad_tables(change, message):
    with pytest.raises(InputError, match=message):
        invert(change(noisy(lossy_body)))
