"""Tomography from a store, against the same picks held in memory."""

import h5py
import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks._q_models import lossy_body
from helpers import cli, relative_rms, summary_of
from hpcseis.io import pick_chunks
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.pick_streaming import store_table
from hpcseis.methods.traveltime import constants
from hpcseis.parallel.world import World
from lossy_line import assert_finds_the_body, invert, noisy

QUICK = {"iterations": 4, "figures": False, "quiet": True}


@pytest.fixture(autouse=True)
def every_table_is_large(monkeypatch):
    monkeypatch.setattr(constants, "STREAMED_BYTES", 0)
    monkeypatch.setattr(pick_chunks, "CHUNK_LINES", 170)
    monkeypatch.setattr(pick_chunks, "_HEAD_LINES", 50)
    monkeypatch.setattr(constants, "SCAN_PICKS", 200)


@pytest.fixture
def store(hillside_csv, tmp_path):
    store_table(hillside_csv, tmp_path / "picks.h5", Reading())
    return tmp_path / "picks.h5"


def as_typed(picks, path):
    picks = picks.assign(time=1e3 * picks["time"], error=1e3 * picks["error"], note="=a b")
    text = picks.rename(columns={"time": "Time [ms]"}).to_csv(index=False, sep=";", decimal=",")
    lines = text.splitlines()
    path.write_text("\n".join(["Line 7", *lines[:700], "", "# lunch", *lines[700:]]), "utf-16")


def on_the_map(picks, path):
    turned = {f"{end}_y": 4e6 + 0.5 * picks[f"{end}_x"] for end in ("source", "receiver")}
    picks.assign(**turned).to_csv(path, index=False)


def with_y_for_z(picks, path):
    picks.rename(columns=lambda name: name.replace("_z", "_y")).to_csv(path, index=False)


@pytest.mark.parametrize("write", [as_typed, on_the_map, with_y_for_z])
def test_a_streamed_table_gives_the_results_of_one_in_memory(hillside_picks, tmp_path, write):
    picks = hillside_picks.sample(frac=1, random_state=0).reset_index(drop=True).assign(valid=1)
    picks.loc[[5, 900], "valid"], picks.loc[400, "time"], picks.loc[77, "error"] = 0, np.nan, 0
    write(picks, tmp_path / "table.csv")
    held = hpcseis.tomo(tmp_path / "table.csv", **QUICK)
    streamed = hpcseis.tomo(tmp_path / "table.csv", output=tmp_path, **QUICK)
    assert relative_rms(streamed.model["vp"], held.model["vp"]) < 1e-3
    assert (tmp_path / "picks.h5").exists() and not streamed.tables
    for key in ("used", "rejected"):
        assert streamed.summary[key] == held.summary[key]
    assert len(streamed.summary["warnings"]) == len(held.summary["warnings"])
    assert {w for w in held.summary["warnings"] if "left out" in w} < {
        *streamed.summary["warnings"]
    }
    written, expected = pd.read_csv(tmp_path / "predicted.csv"), held.tables["predicted"]
    assert list(written) == list(expected)
    for name in ("source_x", "receiver_z", "time", "predicted", "used"):
        np.testing.assert_allclose(written[name], expected[name], rtol=1e-3)
    assert "note" not in written or (written["note"] == "'=a b").all()


def test_the_store_is_built_once_and_again_when_the_table_changes(hillside_picks, tmp_path):
    table, path = tmp_path / "table.csv", tmp_path / "picks.h5"
    hillside_picks.to_csv(table, index=False)
    store_table(table, path, Reading())
    built = path.stat().st_mtime_ns
    store_table(table, path, Reading())
    assert path.stat().st_mtime_ns == built
    hillside_picks[:500].to_csv(table, index=False)
    store_table(table, path, Reading())
    with h5py.File(path) as file:
        np.testing.assert_allclose(file["time"], hillside_picks["time"][:500])


def test_a_bad_cell_far_down_is_named_by_its_line(hillside_picks, tmp_path):
    picks = hillside_picks.astype(object)
    picks.loc[1000, "receiver_x"] = "12..5"
    picks.to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(hpcseis.InputError, match=r"table\.csv, line 1002: receiver_x"):
        hpcseis.tomo(tmp_path / "table.csv", output=tmp_path)
    assert not (tmp_path / "picks.h5").exists()


def test_ranks_read_and_write_their_own_shots(store, hillside_picks, tmp_path):
    cli("tomo", store, "-o", tmp_path, "--iterations", "4", "--rays", ranks=2)
    assert (tmp_path / "rays.png").exists()
    held = hpcseis.tomo(hillside_picks, **QUICK)
    assert summary_of(tmp_path)["chi2"] == pytest.approx(held.summary["chi2"], rel=1e-2)
    with h5py.File(tmp_path / "predicted.h5") as file:
        expected = held.tables["predicted"].iloc[file["line"][()] - 2]
        np.testing.assert_allclose(file["predicted"], expected["predicted"], rtol=1e-3)
        sources = np.repeat(file["sources"][:, 0], np.diff(file["starts"]))
        np.testing.assert_allclose(sources, expected["source_x"])
    with pytest.raises(hpcseis.InputError, match="overwrite"):
        hpcseis.tomo(tmp_path / "predicted.h5", output=tmp_path)


def test_a_volume_is_inverted_from_a_store_written_by_hand(tmp_path, monkeypatch):
    monkeypatch.setitem(constants.SAMPLE_PICKS, "time", 1)
    plan = np.stack(np.meshgrid(*[np.arange(0, 101, 10.0)] * 2, [0]), axis=-1).reshape(-1, 3)
    sources = plan[::4] + np.array([3, 4, 0])
    offset = np.linalg.norm(plan - sources[:, None], axis=-1)
    times = np.arcsinh(offset * 20 / 1000) / 10  # 500 m/s, and 20 more per metre of depth
    times += np.random.default_rng(0).normal(0, 3e-4, times.shape)
    with h5py.File(tmp_path / "mine.h5", "w") as file:
        file.update(sources=sources, receivers=plan, starts=np.arange(len(sources) + 1) * len(plan))
        file.update(receiver=np.tile(np.arange(len(plan)), len(sources)), time=times.ravel())
    result = hpcseis.tomo(tmp_path / "mine.h5", sampling="sa+", spacing=5, error=4e-4, quiet=True)
    model = result.model
    seen = np.where(model["coverage"] >= 1, model["vp"], np.nan)
    assert relative_rms(seen, 500 - 20 * np.minimum(model.z, 0)[:, None, None]) < 0.05
    assert result.summary["used"] + result.summary["rejected"] == times.size


@pytest.mark.parametrize(
    ("name", "values", "complaint"),
    [
        ("time", None, "no numeric `time`"),
        ("time", np.ones(7), "`time` has shape"),
        ("starts", np.arange(21)[::-1], "must rise from 0"),
        ("receiver", np.full(1280, 64), "from 0 to 63"),
        ("sources", np.full((20, 3), np.nan), "finite"),
    ],
)
def test_a_faulty_store_is_refused(store, name, values, complaint):
    with h5py.File(store, "r+") as file:
        del file[name]
        if values is not None:
            file[name] = values
    with pytest.raises(hpcseis.InputError, match=complaint):
        hpcseis.tomo(store)


def test_a_checkpoint_survives_until_a_stored_pick_changes(store, tmp_path, capsys):
    options = {"output": tmp_path, "sampling": "sa", "wall_time": 1e-3}
    for _ in range(2):
        with pytest.raises(hpcseis.Stopped):
            hpcseis.tomo(store, **options)
    assert "Resuming" in capsys.readouterr().out
    with h5py.File(store, "r+") as file:
        file["time"][1000] += 1e-4
    with pytest.raises(hpcseis.Stopped):
        hpcseis.tomo(store, **options)
    assert "starts afresh" in capsys.readouterr().err


def test_a_run_that_cannot_fit_is_refused_with_its_needs(store, monkeypatch):
    monkeypatch.setattr(World, "memory", 2**27)
    with pytest.raises(hpcseis.InputError, match=r"GiB per rank \(program"):
        hpcseis.tomo(store)


def test_streamed_tstar_gives_the_results_of_a_table_in_memory(tmp_path):
    table = noisy(lossy_body).sample(frac=1, random_state=0).reset_index(drop=True)
    coupling = 3e-4 * np.sin(7 * table["receiver_x"])
    table["tstar"] = 1e3 * (table["tstar"] + coupling - 2e-5 * table["source_x"])
    table["similarity"] = np.resize([1, 0.9, 0.95], len(table))
    table.loc[3, "similarity"], table.loc[700, "tstar"] = 0.1, np.nan
    table.rename(columns={"tstar": "tstar [ms]"}).to_csv(tmp_path / "table.csv", index=False)
    held = invert(tmp_path / "table.csv")
    streamed = invert(tmp_path / "table.csv", output=tmp_path, figures=False)
    assert (tmp_path / "tstar.h5").exists() and not streamed.tables
    assert relative_rms(streamed.model["qp"], held.model["qp"]) < 0.01
    for key in ("used", "rejected", "warnings"):
        assert streamed.summary[key] == held.summary[key]
    written, expected = pd.read_csv(tmp_path / "predicted.csv"), held.tables["predicted"]
    assert list(written) == list(expected)
    for name in ("tstar", "predicted", "used", "shot_term", "receiver_term"):
        np.testing.assert_allclose(written[name], expected[name], atol=1e-5)


def test_a_sample_of_gathers_serves_all_stored_tstar(tmp_path, monkeypatch):
    monkeypatch.setitem(constants.SAMPLE_PICKS, "tstar", 1)
    noisy(lossy_body).to_csv(tmp_path / "table.csv", index=False)
    store_table(tmp_path / "table.csv", tmp_path / "tstar.h5", Reading("tstar"))
    result = invert(tmp_path / "tstar.h5", sampling="sa", fraction=0.5, uncertainty=True)
    assert_finds_the_body(result.model)
    assert result.summary["used"] > 1000 and result.summary["q_relative_error"] < 0.3
    with pytest.raises(hpcseis.InputError, match="no numeric `time`"):
        hpcseis.tomo(tmp_path / "tstar.h5")


def test_shot_terms_find_late_triggers_in_a_table_and_in_a_store(hillside_picks, tmp_path):
    shot = hillside_picks["source_x"].factorize()[0]
    delay = np.where(shot % 5 == 2, 0.004, 0)
    late = hillside_picks.assign(time=hillside_picks["time"] + delay)
    late.to_csv(tmp_path / "late.csv", index=False)
    options = {"shot_terms": True, "figures": False, "quiet": True}
    held = hpcseis.tomo(late, **options).tables["predicted"]
    assert np.std(held["shot_term"] - delay) < 0.3 * np.std(delay)
    hpcseis.tomo(tmp_path / "late.csv", output=tmp_path, **options)
    written = pd.read_csv(tmp_path / "predicted.csv")
    for name in ("predicted", "shot_term"):
        np.testing.assert_allclose(written[name], held[name], atol=2e-4)
