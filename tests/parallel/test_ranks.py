"""Several ranks against one. Each body runs, and asserts, on every rank; see scripts/test."""

import operator

import h5py
import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import need, relative_rms
from hpcseis.inversion import optimisers
from hpcseis.inversion.objective import Objective
from hpcseis.inversion.optimisers import load_petsc
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.slabs import Slabs
from hpcseis.io import hdf5
from hpcseis.numerics.robust import Loss
from hpcseis.parallel import sharing, transfer
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World, world
from two_waves import p_and_s_picks

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def alone(monkeypatch):
    """Calls a function as if this rank were the only one."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patched:
            for module in ("methods.context", "runtime.run"):
                patched.setattr(f"hpcseis.{module}.world", World)
            return function(*arguments, **options)

    return call


@pytest.mark.parametrize("costs", [None, np.arange(1.0, 8)])
def test_work_is_shared_and_comes_back_in_order(costs):
    found = across(world(), lambda item: (item, world().rank), "abcdefg", costs)
    assert "".join(item for item, _ in found) == "abcdefg"
    assert {rank for _, rank in found} == set(range(world().size))


class Counting:
    """A communicator that takes no larger buffer than a piece, as MPI takes none over 2 GiB."""

    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        if not callable(member := getattr(self._comm, name)):
            return member
        assert name[0].isupper() or name in ("send", "recv")  # those two carry a length

        def call(*given, **named):
            buffers = [each[0] if isinstance(each, list) else each for each in given]
            assert all(getattr(each, "nbytes", 0) <= transfer.PIECE_BYTES for each in buffers)
            return member(*given, **named)

        return call


@pytest.mark.parametrize("length", [0, 30, 1001])
def test_large_messages_go_in_pieces(length, monkeypatch):
    ranks, size = world(), world().size
    monkeypatch.setattr(transfer, "PIECE_BYTES", 600)
    monkeypatch.setattr(ranks, "comm", Counting(ranks.comm))
    parts = [np.arange(length * (1 + rank % 2)) + rank for rank in range(size)]
    expected, mine = [each.tolist() for each in parts], parts[ranks.rank]
    assert [each.tolist() for each in ranks.collect(mine)] == expected
    assert [each.tolist() for each in ranks.in_turn(mine)] == expected * ranks.is_root
    assert ranks.on_root(lambda: mine).tolist() == expected[0]
    table = np.arange(3.0 * length).reshape(3, length).T
    assert np.array_equal(ranks.sum(table * (ranks.rank + 1)), table * size * (size + 1) / 2)
    assert np.array_equal(ranks.least(table - ranks.rank), table - size + 1)


@pytest.mark.parametrize("one_writer", [False, True])
@pytest.mark.parametrize("shape", [(101,), (13, 4), (1, 5, 7), (4, 0)])
def test_large_datasets_are_written_in_pieces(shape, one_writer, monkeypatch, mpi_tmp_path):
    monkeypatch.setattr(transfer, "PIECE_BYTES", 100)
    if one_writer:
        monkeypatch.setattr(hdf5, "uses_mpi_io", lambda _: False)
    values = 1 + np.arange(np.prod(shape)).reshape(shape)
    assert all(values[box].nbytes <= 100 for box in transfer.pieces(shape, values.itemsize))
    with hdf5.creating(mpi_tmp_path / "a.h5", world()) as file:
        file.write("values", values)
    with h5py.File(mpi_tmp_path / "a.h5", "r") as stored:
        assert np.array_equal(stored["values"][()], values)


def test_a_group_of_ranks_counts_on_no_more_memory_than_in_the_job():
    assert World().memory == world().memory


def test_the_gradient_of_two_terms_is_that_of_one_rank(alone):
    def evaluate(ranks):
        terms, unknowns = p_and_s_picks()
        parameters = Parameters(unknowns, ranks)
        objective = Objective(list(terms.values()), parameters, 1)
        objective.use_draw(Sampling(), 0)
        variables = 0.1 * np.random.default_rng(0).normal(size=parameters.size)
        fit, gradient = objective(variables[parameters.owned], Loss(3.0))
        return fit.sums, np.concatenate(ranks.collect(gradient))

    for shared, serial in zip(evaluate(world()), alone(evaluate, World()), strict=True):
        assert np.linalg.norm(shared - serial) < 1e-12 * np.linalg.norm(serial)


def test_a_tomogram_on_the_full_stack_is_that_of_one_rank(alone, hillside_picks, mpi_tmp_path):
    options = {"figures": False, "quiet": True}
    shared = hpcseis.tomo(hillside_picks, output=mpi_tmp_path, **options)
    serial = alone(hpcseis.tomo, hillside_picks, **options).model["vp"]
    for model in (shared.model, hpcseis.read_model(mpi_tmp_path / "model.h5")):
        assert np.nanmax(np.abs(model["vp"] / serial - 1)) < 0.01
    assert shared.summary["ranks"] == world().size
    need(load_petsc() and hdf5.uses_mpi_io(world()), "no PETSc or no parallel HDF5")
    assert shared.summary["optimiser"].startswith("tao")
    assert shared.summary["hdf5_writer"] == "mpi-io"


def test_ranks_draw_the_same_shots_and_find_the_same_model(alone, hillside_picks):
    options = {"sampling": "sa+", "fraction": 0.5, "seed": 3, "iterations": 4, "quiet": True}
    shared = hpcseis.tomo(hillside_picks, **options)
    serial = alone(hpcseis.tomo, hillside_picks, **options)
    assert relative_rms(shared.model["vp"], serial.model["vp"]) < 1e-4
    assert shared.summary["shots_solved"] == serial.summary["shots_solved"]


def test_more_ranks_than_shots(alone, hillside_picks):
    shots = hillside_picks["source_x"].unique()[[0, -1][: world().size - 1]]
    few = hillside_picks[hillside_picks["source_x"].isin(shots)]
    serial = alone(hpcseis.tomo, few, quiet=True).model["vp"]
    assert relative_rms(hpcseis.tomo(few, quiet=True).model["vp"], serial) < 0.01


@pytest.fixture(scope="module")
def area_picks():
    """Short offsets on a long area, so that no rank's window is the whole grid."""
    stations = np.stack(np.meshgrid(np.arange(0, 60, 6.0), np.arange(0, 150, 6.0)), -1).reshape(
        -1, 2
    )
    sources = stations[::9] + 1.5
    offset = np.linalg.norm(stations - sources[:, None], axis=-1)
    shot, heard = np.nonzero(offset < 30)
    names = ["source_x", "source_y", "receiver_x", "receiver_y"]
    table = pd.DataFrame(np.hstack([sources[shot], stations[heard]]), columns=names)
    slower = 1 + 0.1 * np.sin((table["source_y"] + table["receiver_y"]) / 40)
    times = slower * np.arcsinh(offset[shot, heard] / 20) / 20
    return table.assign(source_z=0.0, receiver_z=0.0, time=times, error=2e-4)


@pytest.mark.parametrize(("sampling", "petsc"), [("full", True), ("sa+", True), ("sa+", False)])
def test_a_volume_in_slabs_is_that_of_one_rank(alone, area_picks, monkeypatch, sampling, petsc):
    monkeypatch.setattr(sharing, "SHARED_FROM", 0)
    if not petsc:
        monkeypatch.setattr(optimisers, "load_petsc", lambda: None)
    options = {"sampling": sampling, "iterations": 3, "spacing": 3, "quiet": True}
    shared, serial = (each(hpcseis.tomo, area_picks, **options) for each in (operator.call, alone))
    assert shared.summary["chi2"] < 0.3 * shared.summary["history"][0]["chi2"]
    for name in ("vp", "coverage"):
        assert isinstance(shared.model[name], np.memmap)
        np.testing.assert_allclose(shared.model[name], serial.model[name], rtol=1e-3, atol=0.01)


def test_a_window_is_fetched_from_the_slabs_and_added_back():
    ranks, whole = world(), np.random.default_rng(0).normal(size=(5, 7, 3))
    windows = [np.s_[1:4, 2:6], np.s_[0:0, 0:0], np.s_[3:5, 0:7]][: ranks.size]
    slabs, total = Slabs(ranks, whole.shape), np.zeros_like(whole)
    for window in windows:
        total[window] += whole[window]
    with slabs.exchange(mine := windows[ranks.rank]) as exchange:
        np.testing.assert_array_equal(exchange.fetch(whole[slabs.rows]), whole[mine])
        np.testing.assert_allclose(exchange.add_up(whole[mine]), total[slabs.rows])


@pytest.mark.parametrize("has_room", [True, False])
def test_a_rank_changes_only_its_own_view_of_a_shared_array(monkeypatch, has_room):
    monkeypatch.setattr(sharing, "SHARED_FROM", 0)
    if not has_room:
        monkeypatch.setattr(sharing, "_reserve", lambda size: None)

    def fill(array, share):
        array[share(10)] = np.arange(10.0)[share(10)]

    array = sharing.one_copy(world(), (10,), fill)
    assert isinstance(array, np.memmap) == has_room
    array += 1
    world().barrier()
    np.testing.assert_array_equal(array, np.arange(1.0, 11))
