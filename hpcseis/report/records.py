"""Figures of shot records: their geometry, their faults and their traces."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Flag, Floats, Gather, Survey
from hpcseis.report.style import Figure, new_figure

_MOST_SHOTS, _MOST_POINTS, _MOST_WIGGLES = 400, 20_000, 120
# In rising order of precedence, in colours that all eyes tell apart.
_FAULTS = {
    "Sound": (Flag(0), "#dddddd"),
    "Clipped": (Flag.CLIPPED, "#e69f00"),
    "Reversed": (Flag.REVERSED, "#0072b2"),
    "Dead": (Flag.DEAD, "#000000"),
    "Not finite": (Flag.NON_FINITE, "#cc79a7"),
}


def geometry_figure(survey: Survey) -> Figure:
    numbers = np.arange(0, len(survey), 1 + len(survey) // _MOST_SHOTS)
    shots = [survey.shots[n] for n in numbers]
    sources, receivers = (
        np.array([s.source for s in shots]),
        np.vstack([s.receivers for s in shots]),
    )
    shot_of = np.repeat(numbers + 1, [len(shot.receivers) for shot in shots])
    some = np.random.default_rng(0).permutation(len(receivers))[:_MOST_POINTS]
    figure, panels = new_figure(7, 2, height_ratios=(2, 1))
    plan, side = panels.flat
    stations = np.unique(receivers[some], axis=0)
    along = int(np.ptp(receivers[:, 1]) > np.ptp(receivers[:, 0]))
    receiver = {"marker": ".", "ls": "", "color": "#0072b2", "ms": 4, "label": "Receivers"}
    source = {"marker": "*", "ls": "", "color": "#d55e00", "ms": 7, "label": "Sources"}
    if np.ptp(np.concatenate([sources[:, 1], receivers[:, 1]])):
        plan.plot(*sources[:, :2].T, **source)
        plan.plot(*stations[:, :2].T, **receiver)
        plan.set(xlabel="x (m)", ylabel="y (m)")
        plan.set_aspect("equal", "datalim")
    else:
        plan.plot(receivers[some, 0], shot_of[some], **receiver)
        plan.plot(sources[:, 0], numbers + 1, **source)
        plan.set(xlabel="x (m)", ylabel="Shot")
        plan.locator_params("y", integer=True)
        side.sharex(plan)
    side.plot(sources[:, along], sources[:, 2], **source)
    side.plot(stations[:, along], stations[:, 2], **receiver)
    side.set(xlabel=f"{'xy'[along]} (m)", ylabel="Elevation (m)")
    for axes in panels.flat:
        axes.ticklabel_format(useOffset=False, style="plain")
    plan.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def quality_figure(survey: Survey, flags: dict[str, NDArray[np.uint8]]) -> Figure:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    counts = np.diff(survey.starts)
    shape = min(len(survey), _MOST_SHOTS), min(int(counts.max()), 1000)
    figure, panels = new_figure(4.5, 1, len(flags), sharey=True)
    colours = ListedColormap(["white", *(colour for _, colour in _FAULTS.values())])
    for axes, (component, values) in zip(panels.flat, flags.items(), strict=True):
        state = np.ones(len(values), np.uint8)
        for code, (flag, _) in enumerate(_FAULTS.values(), 1):
            state[(values & int(flag)) > 0] = code
        image = np.zeros(shape, np.uint8)  # a pixel shows the worst of its traces
        for index, count in enumerate(counts):
            row = image[index * shape[0] // len(survey)]
            np.maximum.at(
                row, np.arange(count) * shape[1] // counts.max(), state[survey.rows(index)]
            )
        extent = (0.5, counts.max() + 0.5, 0.5, len(survey) + 0.5)
        axes.imshow(
            image, colours, vmin=-0.5, vmax=len(_FAULTS) + 0.5, extent=extent, aspect="auto",
            origin="lower", interpolation="nearest",
        )  # fmt: skip
        axes.set(xlabel="Channel", ylabel="Shot", title=f"Component {component}")
        axes.locator_params(integer=True, min_n_ticks=1)
    patches = [Patch(color=colour, label=name) for name, (_, colour) in _FAULTS.items()]
    panels[0, -1].legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def draw_traces(axes: Any, places: NDArray[Any], times: Floats, traces: NDArray[Any]) -> None:
    """Traces scaled to 1 and clipped there, at evenly spaced places: wiggles, or else an image."""
    step = np.ptp(places) / (len(places) - 1) if len(places) > 1 else 1.0
    traces = np.clip(traces, -1, 1)
    if len(places) > _MOST_WIGGLES:
        extent = (places[0] - step / 2, places[-1] + step / 2, 1e3 * times[-1], 1e3 * times[0])
        axes.imshow(traces.T, "gray_r", vmin=-1, vmax=1, extent=extent, aspect="auto")
    else:
        from matplotlib.collections import LineCollection, PolyCollection

        swing, ms = 0.6 * step * traces, np.broadcast_to(1e3 * times, traces.shape)
        lobes = np.pad(np.maximum(swing, 0), ((0, 0), (1, 1))) + places[:, None]
        outline = np.stack([lobes, np.pad(ms, ((0, 0), (1, 1)), "edge")], axis=-1)
        axes.add_collection(PolyCollection(list(outline), facecolors="0.55", linewidths=0))
        lines = np.stack([swing + places[:, None], ms], axis=-1)
        axes.add_collection(LineCollection(list(lines), colors="k", linewidths=0.4))
    axes.set(xlim=(places.min() - step, places.max() + step), ylabel="Time (ms)")
    axes.set_ylim(1e3 * times[-1], 1e3 * times[0])
    axes.locator_params("x", integer=True, min_n_ticks=1)


def common_offset_figure(traces: dict[int, Gather], offset: float) -> Figure:
    """One trace of each shot. A mistimed or misplaced shot stands out from its neighbours."""
    numbers = np.array(sorted(traces))
    gathers = [traces[n] for n in numbers]
    peak = np.median([g.times[np.abs(g.traces[0] - g.traces[0].mean()).argmax()] for g in gathers])
    start = max(min(g.t0 for g in gathers), -0.2 * abs(peak))
    end = min(max(g.times[-1] for g in gathers), 2 * peak)
    if end <= start:
        start, end = gathers[0].t0, gathers[0].times[-1] + gathers[0].dt
    times = np.linspace(start, end, 800)
    rows = np.array(
        [np.interp(times, g.times, g.traces[0] - g.traces[0].mean(), 0, 0) for g in gathers]
    )
    figure, panels = new_figure(6)
    scale = np.abs(rows).max(axis=1, keepdims=True)
    draw_traces(panels[0, 0], numbers + 1, times, 2 * rows / np.where(scale > 0, scale, 1))
    panels[0, 0].set(
        xlabel="Shot", title=f"The trace of each shot nearest to {offset:.3g} m offset"
    )
    return figure
