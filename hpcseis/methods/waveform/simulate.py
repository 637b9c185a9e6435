"""`simulate`: viscoelastic shot records."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Layers, Model, Pairs, Shot, Survey, Topography
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.io.survey import store_survey
from hpcseis.io.wavefields import Snapshots, storing_wavefields
from hpcseis.messages import progress, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.solver_setup import (
    announce_scheme,
    fixed_by,
    shot_bytes,
    threads_within_memory,
)
from hpcseis.options.simulate import SimulateOptions
from hpcseis.parallel.shots import in_threads
from hpcseis.physics.waves.design import Demand, choose_scheme
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Mesh, Scheme
from hpcseis.physics.waves.section import below_ground, lay_out_section, medium_on, natural_grid
from hpcseis.physics.waves.signals import RICKER_BAND, Timeline, Wavelet, ricker
from hpcseis.physics.waves.solver import Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

# SH moves in the slot of x.
_DIRECTIONS = {"z": (0, 1), "x": (1, 0), "y": (1, 0), "explosion": None}
_FRAMES = 60
_THINNING = 2  # snapshots hold every second node


def _recorded(scheme: Scheme) -> tuple[str, ...]:
    return ("y",) if scheme.sh else ("z", "x")


@dataclass(frozen=True, eq=False)
class _Shooting:
    scheme: Scheme
    medium: Medium
    timeline: Timeline
    force: Floats
    source: str
    snapshot_steps: NDArray[np.intp]

    def shoot(self, shot: Shot, points: Floats) -> tuple[list[Gather], Snapshots | None]:
        """`points` is the source and then the receivers, as (x, depth)."""
        mesh = Mesh(self.scheme, self.medium.grid, points[:, 0].min(), points[:, 0].max())
        recorded = _recorded(self.scheme)
        directions = np.repeat([_DIRECTIONS[name] for name in recorded], len(points) - 1, axis=0)
        field = Wavefield(
            Propagator(mesh, self.medium, shot.name),
            Stations(mesh, points[:1], _DIRECTIONS[self.source]),
            self.force[:, None],
            Stations(mesh, np.tile(points[1:], (len(recorded), 1)), directions),
        )
        snapshots = self._snapshots(field) if len(self.snapshot_steps) else None
        traces = np.split(self.timeline.sampled(field.records()), len(recorded))
        pairs = zip(traces, recorded, strict=True)
        return [shot.with_traces(each, component=name) for each, name in pairs], snapshots

    def _snapshots(self, field: Wavefield) -> Snapshots:
        frames, cells, grid = [], self.scheme.absorbing, self.medium.grid
        inner = np.s_[:-cells:_THINNING, cells:-cells:_THINNING]
        for number in self.snapshot_steps:
            field.advance_to(int(number))
            along, down = field.velocity()
            above = np.vstack([2 * down[0] - down[1], down[:-1]])
            on_nodes = (along + np.roll(along, 1, axis=1)) / 2, -(down + above) / 2
            frames.append([each[inner].astype(np.float32) for each in on_nodes])
        x = field.mesh.x[inner[1]]
        (along, up), surface = np.swapaxes(frames, 0, 1), np.interp(x, grid.x, grid.surface[0])
        return Snapshots(x, surface, {"vy": along} if self.scheme.sh else {"vx": along, "vz": up})


def _sample_interval(wanted: float | None, top: float) -> float:
    if wanted and wanted * top > c.FILTERED_BEYOND:
        warn(
            f"--sample-interval {wanted:g} filters out part of the band, which ends at {top:g} Hz."
        )
    most = 1 / (c.RECORDED_PER_PERIOD * top)
    steps = 10 ** np.floor(np.log10(most)) * np.array([1, 2, 2.5, 5])
    return wanted or float(f"{steps[steps <= most * (1 + 1e-9)][-1]:.3g}")


def _shots(
    pairs: Pairs, layout: Layout, times: Floats, interval: float
) -> tuple[list[Shot], list[Floats]]:
    """In the order of the table, and their stations as (x, depth)."""
    ends = layout.sources, layout.receivers
    sources, receivers = (
        np.column_stack([given[:, :2], placed[:, 2]])
        for given, placed in zip((pairs.sources, pairs.receivers), ends, strict=True)
    )
    number = pd.factorize(layout.shot)[0]
    groups = np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))[:-1])
    timing: dict[str, Any] = {"samples": len(times), "dt": interval, "t0": float(times[0])}
    shots = [
        Shot(source=sources[rows[0]], receivers=receivers[rows], name=f"shot {n}", **timing)
        for n, rows in enumerate(groups, 1)
    ]
    points = [np.vstack([ends[0][rows[0]], ends[1][rows]]) for rows in groups]
    return shots, [below_ground(layout, each) for each in points]


def _snapshot_file(context: Context, shooting: _Shooting, shots: int, length: float) -> Any:
    """A context that gives the writer of snapshots, or None."""
    if not len(shooting.snapshot_steps):
        return nullcontext()
    if context.output is None:
        raise InputError("snapshots and animations are files, so they need an output folder.")
    scheme, output = shooting.scheme, context.output
    depth = scheme.spacing * np.arange(0, scheme.rows - scheme.absorbing, _THINNING)
    columns = int(scheme.columns(length) - 2 * scheme.absorbing) // _THINNING
    size = 8.0 * shots * len(shooting.snapshot_steps) * len(depth) * columns
    if size > (free := context.world.on_root(lambda: shutil.disk_usage(output).free)):
        raise InputError(
            f"{output}: the snapshots need {size / 2**30:.3g} GiB, and {free / 2**30:.3g} GiB are "
            "free. Ask for fewer --snapshots, or simulate fewer shots."
        )
    times = shooting.timeline.forcing_times[shooting.snapshot_steps - 1] + scheme.dt / 2
    names, path = [f"v{name}" for name in _recorded(scheme)], output / "wavefields.h5"
    return storing_wavefields(path, context.world, shots, times, depth, columns, names)


def _produce(
    context: Context,
    shoot: Callable[[int], tuple[list[Gather], Snapshots | None]],
    count: int,
    threads: int,
    write: Callable[[int, Snapshots | None], None] | None,
) -> Iterator[tuple[int, list[Gather]]]:
    # Ranks take turns, as they write together after each shot and neighbours cost alike.
    rank, size = context.world.rank, context.world.size
    mine = range(rank, count, size)
    for index, (gathers, snapshots) in zip(mine, in_threads(shoot, mine, threads), strict=True):
        if write:
            write(index, snapshots)
        progress(f"shot {min(index + size, count)} of {count}")
        yield index, gathers
    if write and len(mine) * size < count:
        write(0, None)


def simulate_shots(
    context: Context,
    options: SimulateOptions,
    ground: Model | Layers,
    pairs: Pairs,
    wavelet: Wavelet | None,
    surveyed: Topography | None,
) -> Survey:
    """Collective. Particle velocities in m/s, up and along x or across, for a line force in N/m.

    The wave equation is that of `physics.waves.stencil`. Without a `wavelet`, the force is a
    Ricker wavelet that peaks at t = 0.
    """
    peak = options.frequency or 0.0
    signal = wavelet or ricker(peak)
    ricker_band = peak, (RICKER_BAND[0] * peak, RICKER_BAND[1] * peak)
    dominant, band = wavelet.spectrum() if wavelet else ricker_band
    layout = lay_out_section(pairs, ground, surveyed)
    if sh := options.source == "y":  # it needs no Vp, and none can be wrong for it
        ground = replace(ground, properties=ground.properties | {"vp": 2 * ground.properties["vs"]})
    medium = medium_on(ground, natural_grid(ground, layout))

    start = min(signal.start, 0.0)
    duration, reach = options.duration - start, float(layout.distance.max())
    deepest = float(below_ground(layout, layout.stations)[:, 1].max())
    demand = Demand(band, dominant, reach, deepest, duration, sh=sh, **fixed_by(options))
    scheme = choose_scheme(medium, demand)
    interval = _sample_interval(options.sample_interval, band[1])
    channels = len(_recorded(scheme)) * np.bincount(layout.shot).max()
    threads_within_memory(context, (24.0 * channels + 600) * duration / interval)
    last = max(np.ceil(options.duration / interval - 1e-6), 1)
    times = interval * np.arange(np.floor(start / interval), last + 1)
    shots, points = _shots(pairs, layout, times, interval)
    length = max(float(np.ptp(each[:, 0])) for each in points)
    frames = options.snapshots or _FRAMES * options.animation
    frame_bytes = 32.0 * frames * float(scheme.columns(length)) * scheme.rows / _THINNING**2
    threads = threads_within_memory(
        context, shot_bytes(scheme, length, duration, channels) + frame_bytes
    )
    context.resolve(sample_interval=interval, snapshots=frames)
    say(f"{len(pairs)} traces from {len(shots)} shots, sampled at {1e3 * interval:g} ms.")
    low, high = np.quantile(layout.ground(layout.stations), [0, 1]).round(3)
    level = f"z = {low:g}" + f" to {high:g}" * bool(high > low)
    buried = f"; stations lie up to {deepest:.3g} m below it" * (deepest > 1e-3)
    say(f"The ground is at {level} m{buried}.")
    announce_scheme(context, scheme, length, duration)

    timeline = Timeline(scheme.dt, start, times)
    moments = np.linspace(0, duration / scheme.dt, frames + 1)[1:]
    steps = np.unique(np.ceil(moments)).astype(int)
    shooting = _Shooting(
        scheme, medium, timeline, signal.at(timeline.forcing_times), options.source, steps
    )
    with _snapshot_file(context, shooting, len(shots), length) as write:
        return store_survey(
            context.output and context.output / "survey.h5",
            shots,
            _produce(
                context, lambda n: shooting.shoot(shots[n], points[n]), len(shots), threads, write
            ),
            context.world,
            components=_recorded(scheme),
            source_type="line",
            topography=surveyed,
        )
