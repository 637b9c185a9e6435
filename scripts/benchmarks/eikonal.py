"""Whole time fields for many shots on one core, against eikonalfm."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from benchmarks._harness import Row, best_time, one_core, peer_python, public_file, run_peer
from hpcseis.data.grid import Floats, Grid
from hpcseis.geometry.layout import compact_order
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes

_PACK = 16  # one shot in so many is checked for accuracy
_PEER = "eikonalfm_fields.py"


def _our_fields(velocity: Floats, spacing: float, nodes: Floats) -> list[Traveltimes]:
    """Those of the checked shots. `velocity` is (y, x, depth); `nodes` are the sources' indices."""
    y, x, depth = (spacing * np.arange(count) for count in velocity.shape)
    mesh = EikonalMesh(Grid(x, y, depth, np.zeros(velocity.shape[:2])))
    slowness = mesh.cast(1 / velocity)
    corners = np.array([[0, 0, 0], [x[-1], y[-1], 0]])  # so that every shot solves every node
    size = _PACK if len(y) == 1 else 1  # as an inversion packs shots of this size
    receivers, lane = np.tile(corners, (size, 1)), np.repeat(np.arange(size), 2)
    packs = np.split(spacing * nodes[:, [1, 0, 2]] * [1, 1, -1], len(nodes) // size)
    solved = (Traveltimes(ShotPack(mesh, pack, receivers, lane), slowness) for pack in packs)
    return [each for number, each in enumerate(solved) if number * size % _PACK == 0]


def _compare(
    case: str,
    python: Path,
    velocity: Floats,
    spacing: float,
    nodes: Any,
    exact: Callable[[Any], Floats],
) -> Row:
    """`exact` gives a source's field, NaN where it is not known."""
    flat = int(len(velocity) == 1)
    seconds, solved = best_time(lambda: _our_fields(velocity, spacing, nodes), 2)
    peer = run_peer(
        python,
        _PEER,
        velocity=velocity.squeeze(),
        sources=nodes[:, flat:],
        spacing=spacing,
        kept=_PACK,
        repeats=2,
    )
    truth = np.array([exact(node) for node in nodes[::_PACK]])
    row = {
        "case": case,
        "peer": "eikonalfm",
        "ratio": peer["seconds"] / seconds,
        "shots": len(nodes),
    }
    ours = np.array([pack.field(0) for pack in solved])
    for who, fields, took in (("our", ours, seconds), ("peer", peer["fields"], peer["seconds"])):
        error = 1e3 * (fields.reshape(truth.shape) - truth)
        row[f"{who}_million_nodes_per_s"] = velocity.size * len(nodes) / took / 1e6
        row[f"{who}_rms_error_ms"] = np.sqrt(np.nanmean(error**2))
        row[f"{who}_worst_surface_ms"] = np.nanmax(np.abs(error[..., 0]))
    return row


def _gradient(
    case: str, python: Path, shape: tuple[int, int, int], nodes: Any, reach: float
) -> Row:
    """v = 800 + 2 z at 8 m. Past `reach`, rays would dive under the grid."""
    y, x, depth = np.ix_(*(8.0 * np.arange(count) for count in shape))

    def exact(node: Any) -> Floats:
        square = (y - 8 * node[0]) ** 2 + (x - 8 * node[1]) ** 2 + depth**2
        times = np.arccosh(1 + 2 * square / (800 * (800 + 2 * depth))) / 2
        return np.where(square <= reach**2, times, np.nan)

    return _compare(case, python, np.broadcast_to(800 + 2 * depth, shape).copy(), 8.0, nodes, exact)


def _marmousi(python: Path, path: Path) -> Row:
    velocity = np.fromfile(path, "<f4").reshape(1, 500, 174).astype(float)
    fine = 8
    index = np.meshgrid(*(np.arange((n - 1) * fine + 1) / fine for n in (500, 174)), indexing="ij")
    refined = 1 / map_coordinates(1 / velocity[0], index, order=1)

    def reference(node: Any) -> Floats:
        """The peer itself, on a grid eight times finer."""
        result = run_peer(
            python,
            _PEER,
            velocity=refined,
            sources=[fine * node[1:]],
            spacing=20 / fine,
            kept=1,
            repeats=1,
        )
        return result["fields"][:, ::fine, ::fine]

    return _compare("Marmousi-II, 174 x 500", python, velocity, 20.0, _along(500), reference)


def _along(columns: int) -> Any:
    return np.outer(np.linspace(10, columns - 11, 6 * _PACK).astype(int), [0, 1, 0])


def _volumes(python: Path) -> list[Row]:
    """A 16 x 16 pattern of shots, packed as in an inversion; and 16 of them at random."""
    lines = np.arange(5, 96, 6)
    nodes = np.stack(np.meshgrid(lines, lines, [0]), axis=-1).reshape(-1, 3)
    shape = (100, 100, 50)
    row = _gradient("smooth 3-D, 50 x 100 x 100", python, shape, nodes[compact_order(nodes)], 800)
    scattered = np.random.default_rng(0).permutation(nodes)[:_PACK]
    return [row, _gradient("the same, 16 scattered shots", python, shape, scattered, 800)]


def run() -> list[Row]:
    python = peer_python("eikonalfm")
    with one_core():
        rows = [_gradient("smooth 2-D, 160 x 600", python, (1, 600, 160), _along(600), 2400)]
        rows += _volumes(python)
        if path := public_file("models/marmousi2/marmousi_II_marine.vp"):
            rows.append(_marmousi(python, path))
    return rows
