"""The parts of one gradient on Huang's 801 x 801 x 60 grid, measured, and what they project to."""

from __future__ import annotations

import json
import math
import sys
import time
from typing import Any

import numpy as np

from benchmarks import _area
from benchmarks._harness import Row, best_time
from benchmarks._ranks import launch, peak_bytes
from hpcseis.inversion.maps import LogMap
from hpcseis.inversion.optimisers import choose_optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.parallel.world import world
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import compile_kernels

_NODES, _SHOTS, _PACK = 801 * 801 * 60, 7407, 16
_HIS_SECONDS, _HIS_BYTES = 3.9, 1.2e9
_LATENCY, _BANDWIDTH = 2e-6, 1e9  # assumed for a rank's share of a network: s, and bytes per s
_EXCHANGED = 4_000_000


def _one_rank() -> dict[str, float]:
    compile_kernels()
    mesh, slowness = _area.medium(np.linspace(0, _area.SIDE, 801), 10.0 * np.arange(60))
    sources = _area.stations(_area.SIDE / 2 + 89.0 * np.arange(4))
    pack, _ = _area.pack_of(mesh, sources, _area.stations(np.arange(0, _area.SIDE, 47.0)))
    before, began = peak_bytes(), time.process_time()
    solved = Traveltimes(pack, slowness)
    forward = time.process_time() - began
    solved.transpose(np.random.default_rng(0).standard_normal(len(solved.times)))
    found = {"forward": forward, "pack": time.process_time() - began}
    found["pack_bytes"] = max(peak_bytes() - before, pack.bytes_needed)
    del solved
    parameters = Parameters({"vp": (LogMap(1 / slowness, 500, 8000), Smoothness(mesh.grid, 25, 5))})
    began = time.process_time()
    model = parameters.model(np.zeros(parameters.size))
    parameters.pull_back(model, model)
    return found | {"repeated": time.process_time() - began}


def _two_ranks() -> dict[str, float]:
    optimiser = choose_optimiser(world(), _EXCHANGED)
    whole = np.ones(_EXCHANGED)
    seconds, _ = best_time(lambda: optimiser.assemble(optimiser.sum_parts(whole)), 9)
    return {"exchange": seconds * _NODES / _EXCHANGED}


def his_grid(costs: dict[str, Any]) -> Row:
    return {
        "case": "one shot on 801 x 801 x 60 nodes, offsets to 2 km",
        "peer": "Huang's published time, on other hardware",
        "ratio": _HIS_SECONDS * _PACK / costs["pack"],
        "forward_seconds": costs["forward"] / _PACK,
        "with_gradient_seconds": costs["pack"] / _PACK,
        "his_seconds": _HIS_SECONDS,
        "gigabytes_per_shot": costs["pack_bytes"] / _PACK / 1e9,
        "gigabytes_per_pack_of_16": costs["pack_bytes"] / 1e9,
        "his_gigabytes": _HIS_BYTES / 1e9,
    }


def projection(costs: dict[str, Any], ranks: int) -> Row:
    """A pack takes as long with one shot as with 16, and every rank maps the whole model."""
    shots = math.ceil(math.ceil(_SHOTS / ranks) / _PACK) * costs["pack"]
    network = 2 * (8 * _NODES / _BANDWIDTH + _LATENCY * ranks)
    total = shots + costs["repeated"] + costs["exchange"] + network
    alone = math.ceil(_SHOTS / _PACK) * costs["pack"] + costs["repeated"]
    return {
        "case": f"PROJECTION, not a run: one gradient of his survey on {ranks} ranks",
        "peer": "one rank",
        "ratio": alone / total,
        "seconds": total,
        "efficiency": alone / total / ranks,
        "shot_seconds": shots,
        "repeated_seconds": costs["repeated"],
        "exchange_seconds": costs["exchange"],
        "assumed_network_seconds": network,
    }


def measure() -> list[Row]:
    costs = launch(1, "_costs") | launch(2, "_costs")
    return [his_grid(costs), *(projection(costs, ranks) for ranks in (64, 256, 512, 1024, 4096))]


if __name__ == "__main__":
    measured = _one_rank() if world().size == 1 else _two_ranks()
    if world().is_root:
        json.dump(measured, sys.stdout)
