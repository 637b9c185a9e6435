"""Figures of first-break picks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcseis.data import Floats, Gather, Survey
from hpcseis.methods.first_breaks.constants import PERIOD
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.stacks import AT, LENGTH, Stacks
from hpcseis.numerics.fits import spread_over
from hpcseis.report.records import draw_traces
from hpcseis.report.style import SEQUENTIAL, Figure, new_figure

_MOST_POINTS, _MOST_CURVES = 30_000, 60


def _draw_gather(
    axes: Any, gather: Gather, time: Floats, error: Floats, wavelet: Signature
) -> None:
    """Each trace is scaled by its first arrival, so that later waves are clipped."""
    channels, picked, period = np.arange(len(gather)) + 1, np.isfinite(time), wavelet.period
    guide = np.full(len(gather), gather.times[-1] / 2)
    if picked.any():
        guide = np.interp(channels, channels[picked], time[picked])
    start = max(gather.t0, min(guide.min() - period, -wavelet.lead - period / 4))
    times = np.linspace(start, min(gather.times[-1], guide.max() + 2 * period), 500)
    traces = np.zeros((len(gather), len(times)))
    for row, trace in zip(np.flatnonzero(gather.usable()), gather.live().traces, strict=True):
        values, since = np.interp(times, gather.times, trace), times - guide[row] + wavelet.lead
        values -= np.median(values[since < max(0, since[2])])
        first = np.abs(values[np.abs(since) < 0.6 * period]).max(initial=0)
        traces[row] = values / (max(first, 1e-3 * np.abs(values).max()) or 1)
    draw_traces(axes, channels, times, traces)
    axes.errorbar(channels, 1e3 * time, 1e3 * error, fmt="_", color="#d55e00", ms=5, mew=1.3, lw=1)
    axes.set(xlabel="Channel")


def gathers_figure(
    survey: Survey,
    shots: Sequence[int],
    time: Floats,
    error: Floats,
    delays: Floats,
    wavelet: Signature,
    verdicts: Sequence[str],
) -> Figure:
    columns = min(len(shots), 2)
    rows = -(-len(shots) // columns)
    figure, panels = new_figure(max(3.8 * rows, 5), rows, columns)
    for axes, index in zip(panels.flat, shots, strict=False):
        gather, own = survey.gather(index), survey.rows(index)
        _draw_gather(axes, gather, time[own] + delays[index], error[own], wavelet)
        title = f"Shot {index + 1}: {gather.name}".removesuffix(f": shot {index + 1}")
        title += f"\n{verdicts[index]}"
        axes.set_title(title, fontsize="medium", parse_math=False)
    for axes in panels.flat[len(shots) :]:
        axes.set_visible(False)
    return figure


def stacks_figure(stacks: Stacks, wavelet: Signature) -> Figure:
    """Right picks leave the stacks flat before zero. The second panel magnifies that part."""
    figure, panels = new_figure(4.5, 1, 2)
    times = 1e3 * wavelet.period * (np.arange(LENGTH) - AT) / PERIOD
    for axes, height, title in zip(panels.flat, (3, 0.3), ("Stacks", "Magnified"), strict=True):
        for (near, _, far), trace in zip(stacks.offsets, stacks.traces, strict=True):
            axes.plot(times, trace, lw=1.2, label=f"{near:.3g} to {far:.3g} m")
        axes.axvline(0, color="k", lw=0.6)
        axes.set(title=title, xlabel="Time after the onset (ms)", ylim=(-height, height))
    panels[0, 0].set(ylabel="Amplitude, first motion up")
    panels[0, 0].legend(loc="upper left")
    return figure


def times_figure(survey: Survey, time: Floats, error: Floats, on_line: bool) -> Figure:
    """Along the line if there is one, and against offset."""
    figure, panels = new_figure(4 * (1 + on_line), 1 + on_line)
    if on_line:
        for number in spread_over(len(survey), _MOST_CURVES):
            shot = survey.shots[number]
            x, t = np.append(shot.receivers[:, 0], shot.source[0]), time[survey.rows(number)]
            order = np.argsort(x, kind="stable")
            panels[0, 0].plot(x[order], 1e3 * np.append(t, 0)[order], ".-", ms=3, lw=0.7)
        panels[0, 0].set(xlabel="x (m)", ylabel="Time (ms)")
    rows = np.flatnonzero(np.isfinite(time))
    rows, axes = rows[:: 1 + len(rows) // _MOST_POINTS], panels[-1, 0]
    offsets = [np.linalg.norm(shot.receivers - shot.source, axis=1) for shot in survey.shots]
    dots = axes.scatter(
        np.concatenate(offsets)[rows],
        1e3 * time[rows],
        min(14, 2e4 / len(rows)),
        1e3 * error[rows],
        cmap=SEQUENTIAL,
        vmax=1e3 * np.quantile(error[rows], 0.98),
    )
    axes.set(xlabel="Offset (m)", ylabel="Time (ms)", xlim=0, ylim=0)
    figure.colorbar(dots, label="Error (ms)")
    return figure
