"""The wave solver on one core against Devito, and two ranks against one."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._harness import ROOT, Row, best_time, one_core, peer_python, run_peer
from benchmarks._roofline import bandwidth, peak_flops
from hpcseis.data.grid import Floats, Grid
from hpcseis.physics.waves.design import Accuracy, Demand, choose_scheme
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Mesh
from hpcseis.physics.waves.signals import ricker
from hpcseis.physics.waves.solver import Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

# Columns, rows and steps. Both sides count the absorbing layers; our rows are whole packs of 16.
_SIZES = [(272, 100, 1024), (1008, 300, 128), (2000, 2000, 32)]
_ABSORBING, _MARGIN, _RECEIVERS, _REPEATS = 16, 6, 48, 12
_FLOPS, _BYTES = 68, 104  # of a cell and step, with one mechanism and away from the edges
_TILE_BYTES = 2**17  # too large for the first cache of any processor, and within the second
_TOP = 25.0  # Hz


def _shot(
    columns: int, rows: int, steps: int, mechanisms: int = 1, relief: float = 0.0
) -> tuple[Propagator, Stations, Floats, Stations]:
    """Soil over rock, with nodes 1 m apart. Both components are recorded."""
    x, depth = np.linspace(-columns, 2 * columns, 301), np.array([0, 8, 8.01, rows])
    grid = Grid(x, np.zeros(1), depth, relief * np.sin(x / 20)[None])
    vs = np.tile([200.0, 200, 400, 400], (len(x), 1))
    medium = Medium(grid, 2 * vs, vs, 1600 + vs, 4 / vs, 8 / vs)
    length = columns - 2 * (_ABSORBING + _MARGIN)
    demand = Demand(
        (5, _TOP), 10, length, 0, 1, Accuracy(4.6, 0.1, 0.15), spacing=1, depth=rows - _ABSORBING
    )
    scheme = choose_scheme(medium, replace(demand, mechanisms=mechanisms))
    mesh = Mesh(replace(scheme, margin=_MARGIN), grid, 0, length)
    assert (len(mesh.x), len(mesh.depth)) == (columns, rows)
    points = np.tile(np.outer(np.linspace(0, length, _RECEIVERS), [1, 0]), (2, 1))
    return (
        Propagator(mesh, medium),
        Stations(mesh, np.array([[length / 2, 0]]), (0, 1)),
        ricker(10).at(scheme.dt * np.arange(steps) - 0.13)[:, None],
        Stations(mesh, points, np.repeat([(0, 1), (1, 0)], _RECEIVERS, axis=0)),
    )


def _rates(cases: list[tuple[Any, ...]]) -> Floats:
    """In cell steps per second. As for the peer, the allocation of the fields is left out.

    On both sides the cases take turns, so that a slow spell of the machine spoils none of them.
    """
    shots = [_shot(*case) for case in cases]
    seconds = [[best_time(Wavefield(*s).records, 1)[0] for s in shots] for _ in range(_REPEATS)]
    return np.prod([case[:3] for case in cases], axis=1) / np.min(seconds, axis=0)


def _against_devito() -> list[Row]:
    peer = run_peer(
        peer_python("devito", "devito", "pytest", "scipy", "matplotlib"),
        "devito_viscoelastic.py",
        cases=_SIZES,
        absorbing=_ABSORBING,
        receivers=_RECEIVERS,
        repeats=_REPEATS,
    )
    flops, cache = peak_flops(), bandwidth(_TILE_BYTES)
    others = {"elastic": (0, 0.0), "two_mechanisms": (2, 0.0), "topography": (1, 3.0)}
    rates = _rates([*_SIZES, *(_SIZES[0] + other for other in others.values())])
    rows = []
    for size, ours, seconds, steps in zip(
        _SIZES, rates[:3], peer["seconds"], peer["steps"], strict=True
    ):
        theirs = size[0] * size[1] * steps / seconds
        rows.append(
            {
                "case": f"viscoelastic, {size[0]} x {size[1]}",
                "peer": "Devito",
                "ratio": ours / theirs,
                "our_million_cells_per_s": ours / 1e6,
                "peer_million_cells_per_s": theirs / 1e6,
                "share_of_roofline": ours / min(flops / _FLOPS, cache / _BYTES),
            }
        )
    rows[0] |= {f"{name}_million_per_s": r / 1e6 for name, r in zip(others, rates[3:], strict=True)}
    rows[0] |= {"peak_gflops": flops / 1e9, "cache_gigabytes_per_s": cache / 1e9}
    return rows


def _two_ranks() -> Row:
    """`simulate` for 24 shots, from reading to writing, with one thread to a rank."""
    source, receiver = np.meshgrid(np.arange(1.0, 96, 4), np.arange(0.0, 96, 2), indexing="ij")
    pairs = {"source_x": source.ravel(), "source_z": 0, "receiver_x": receiver.ravel()}
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(pairs | {"receiver_z": 0}).to_csv(Path(folder, "pairs.csv"), index=False)
        layers = "thickness,vp,vs,rho,qp,qs\n5,500,200,1800,40,20\n0,900,400,2000,80,40\n"
        Path(folder, "layers.csv").write_text(layers)
        for ranks in "12":
            command = "simulate layers.csv pairs.csv --frequency 20 --duration 0.6 --threads 1"
            arguments = ["-n", ranks, *command.split(), "--no-figures", "-o", ranks]
            run_script = ROOT / "scripts" / "run"
            subprocess.run([run_script, *arguments], cwd=folder, check=True, stdout=sys.stderr)
            seconds.append(json.loads(Path(folder, ranks, "summary.json").read_text())["seconds"])
    return {
        "case": "simulate on two ranks",
        "peer": "one rank",
        "ratio": seconds[0] / seconds[1],
        "seconds_on_one": seconds[0],
    }


def run() -> list[Row]:
    with one_core():
        rows = _against_devito()
    return [*rows, _two_ranks()]
