"""One gradient on many ranks: runs on 1 to 16, and a projection for Huang's 801 x 801 x 60 grid.

The ranks share the cores, so a rank's work is its processor time outside messages. It needs 20 GB.
"""

from __future__ import annotations

import json
import math
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _area
from benchmarks._harness import Row
from benchmarks._ranks import launch
from hpcseis.inversion import slabs
from hpcseis.inversion.objective import Objective
from hpcseis.methods import inverting
from hpcseis.methods.traveltime.terms import TimeTerm
from hpcseis.parallel.launcher import prepare_environment
from hpcseis.parallel.world import World, world
from hpcseis.physics.eikonal.survey import Shots

_HIS_SHOTS, _HIS_SECONDS = 7407, 3.9
_HIS_GRID = {"spacing": 10, "depth": 3900}  # 60 rows
_SMALL_GRID = {"spacing": 40, "depth": 1500}
_LATENCY, _BANDWIDTH = 2e-6, 1e9  # assumed for a rank's share of a network: s, and bytes per s
_SMALL_SUMS = 30  # over all ranks, in a step of L-BFGS


def _picks(sources: np.ndarray, reach: float) -> pd.DataFrame:
    """Of a plain gradient, with receivers all over the area."""
    receivers = _area.stations(np.linspace(30, _area.SIDE - 30, 80))
    offset = np.linalg.norm(receivers - sources[:, None], axis=-1)
    shot, heard = np.nonzero(offset <= reach)
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
    table = pd.DataFrame(np.hstack([sources[shot], receivers[heard]]), columns=names)
    return table.assign(time=np.arcsinh(offset[shot, heard] / 1000) / 1.5)


def _own_bytes() -> float:
    """Without the libraries and the arrays that the ranks of a machine share."""
    return 1024.0 * int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0])


class _Costs(NamedTuple):
    """Measured on his grid, in seconds, nodes and bytes."""

    shot: float
    per_node: float  # of a slab: mapping and smoothing, there and back
    copying: float  # of the messages, within a rank
    nodes: float
    window: float  # of one shot
    fixed_bytes: float  # that a rank with a shot holds, besides the fields and the work on its slab
    bytes_per_node: float  # of that work


class _Meter:
    """This rank's work and bytes in the latest gradient, and the peak of its own memory."""

    def __init__(self) -> None:
        self.found: dict[str, float] = defaultdict(float)
        self.latest: dict[str, float] = {}
        self.peak = self.before = 0.0
        self._wrap(TimeTerm, "contribution", "shots")
        for owner, name in ((slabs._Scatter, "fetch"), (slabs._Scatter, "add_up")):
            self._wrap(owner, name, "messages", counted=True)
        self._wrap(World, "sum", "messages")
        gradient, shots = Objective.__call__, Shots.__init__

        def measured(objective: Objective, *given: Any) -> Any:
            self.found.clear()
            self.before = self.before or _own_bytes()
            began, result = time.thread_time(), gradient(objective, *given)
            rest = time.thread_time() - began - self.found["shots"] - self.found["messages"]
            window, own = objective._placed().shape, objective.parameters.slabs
            self.latest = dict(self.found) | {"rest": rest, "window": math.prod(window)}
            self.latest |= {"slab": math.prod(own.own_shape), "nodes": math.prod(own.shape)}
            return result

        def placed(each: Shots, *given: Any) -> None:
            shots(each, *given)
            self.fields = each.pack_bytes

        setattr(Objective, "__call__", measured)  # noqa: B010
        setattr(Shots, "__init__", placed)  # noqa: B010
        threading.Thread(target=self._watch, daemon=True).start()

    def _wrap(self, owner: type, name: str, kind: str, counted: bool = False) -> None:
        method = getattr(owner, name)

        def timed(this: Any, *given: Any) -> Any:
            began, result = time.thread_time(), method(this, *given)
            self.found[kind] += time.thread_time() - began
            self.found["moved"] += 8 * math.prod(this.shape) if counted else 0
            return result

        setattr(owner, name, timed)

    def _watch(self) -> None:
        while True:
            self.peak = max(self.peak, _own_bytes())
            time.sleep(0.02)


def _measure(case: str) -> None:
    """A whole `tomo` that takes no step, with its figures; rank 0 prints what each rank found."""
    if case == "his":
        table, grid = _picks(_area.stations(np.array([2000.0, 6000.0])), _area.REACH), _HIS_GRID
        # Only four of the ranks have a shot, and with no step there is no history.
        setattr(World, "memory", 2**33)  # noqa: B010
    else:
        table, grid = _picks(_area.stations(np.linspace(500, 7500, 8)), 1000.0), _SMALL_GRID
    meter = _Meter()
    with tempfile.TemporaryDirectory() as folder:
        output = world().collect(folder)[0]
        hpcseis.tomo(table, output=output, iterations=0, error=0.001, threads=1, quiet=True, **grid)
        memory = {"peak": meter.peak, "before": meter.before, "fields": meter.fields}
        found = world().collect(meter.latest | memory)
    if world().is_root:
        print(json.dumps(found))


def _most(ranks: list[dict[str, float]], name: str) -> float:
    return max(each.get(name, 0.0) for each in ranks)


def measured(ranks: list[dict[str, float]], alone: dict[str, float]) -> Row:
    """The busiest rank, beside what the projection's rules make of the run on one rank."""
    count, work = len(ranks), _most(ranks, "shots") + _most(ranks, "rest")
    return {
        "case": f"64 shots on {alone['nodes']:.2g} nodes, {count} ranks",
        "peer": "the work of one rank",
        "ratio": (alone["shots"] + alone["rest"]) / work,
        "shot_seconds": _most(ranks, "shots"),
        "projected_shot_seconds": alone["shots"] / count,
        "model_seconds": _most(ranks, "rest"),
        "projected_model_seconds": alone["rest"] / count,
        "slab_megabytes": 8e-6 * _most(ranks, "slab"),
        "window_megabytes": 8e-6 * _most(ranks, "window"),
        "moved_megabytes": 1e-6 * _most(ranks, "moved"),
        "peak_megabytes": 1e-6 * _most(ranks, "peak"),
    }


def his_grid(ranks: list[dict[str, float]]) -> list[Row]:
    busy = [each for each in ranks if each.get("shots")]
    shot, nodes = float(np.mean([each["shots"] for each in busy])), ranks[0]["nodes"]
    idle = [each for each in ranks if each not in busy]
    per_node = float(np.mean([each["rest"] / each["slab"] for each in idle]))
    besides = max(each["peak"] - each["fields"] * (each in busy) for each in ranks)
    row = {
        "case": f"one shot on {nodes:.3g} nodes, offsets to 2 km, among {len(ranks)} ranks",
        "peer": "Huang's published time, on other hardware",
        "ratio": _HIS_SECONDS / shot,
        "with_gradient_seconds": shot,
        "fields_gigabytes": 1e-9 * busy[0]["fields"],
        "own_gigabytes_besides_fields": 1e-9 * besides,
    }
    working = min(each["peak"] - each["before"] for each in idle)
    copying, window = min(each["messages"] for each in busy), _most(busy, "window")
    slab = _most(ranks, "slab")
    costs = _Costs(shot, per_node, copying, nodes, window, besides - working, working / slab)
    return [row, *(projection(costs, count) for count in (64, 512, 1024, 2048, 4096))]


def projection(costs: _Costs, ranks: int) -> Row:
    """A rank's shots are neighbours, 93 m apart. A slab is at least one row of the grid."""
    shot, per_node, copying, nodes, window, fixed_bytes, bytes_per_node = costs
    shots, rows = math.ceil(_HIS_SHOTS / ranks), math.ceil(801 / ranks)
    slab, grown = nodes * rows / 801, (math.sqrt(window / 60) + 9.3 * math.sqrt(shots)) ** 2 * 60
    moved = 8 * (2 * min(grown, nodes) + 4 * slab)
    messages = 6 * min(ranks, 801) + _SMALL_SUMS * math.log2(ranks)
    network = moved / _BANDWIDTH + messages * _LATENCY
    total = shots * shot + per_node * slab + copying * grown / window + network
    spread = (8 * inverting._SLAB_VECTORS + bytes_per_node) * slab
    return {
        "case": f"PROJECTION, not a run: one gradient of his survey on {ranks} ranks",
        "peer": "one rank",
        "ratio": (speed := (_HIS_SHOTS * shot + per_node * nodes) / total),
        "efficiency": speed / ranks,
        "seconds": total,
        "assumed_network_seconds": network,
        "gigabytes_besides_fields": 1e-9 * (fixed_bytes + spread + 8 * 4 * (grown - window)),
    }


def run() -> list[Row]:
    found = [launch(count, "ranks", "small") for count in (1, 2, 4, 8, 16)]
    return [*(measured(each, found[0][0]) for each in found), *his_grid(launch(16, "ranks", "his"))]


if __name__ == "__main__":
    prepare_environment()
    _measure(sys.argv[1])
