"""Figures of statics, and of the stacks that show their effect."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Samples
from hpcseis.report.style import SEQUENTIAL, Figure, new_figure

_LABELS = {"p_static": "P static", "s_static": "S static", "scaled_p_static": "Scaled P static"}


def statics_figure(table: pd.DataFrame, ground: Floats, datum: Floats, base: float) -> Figure:
    names = [name for name in _LABELS if name in table and table[name].notna().any()]
    if "y" in table:
        figure, panels = new_figure(4.5, 1, len(names), sharey=True)
        size = min(40, 4e4 / len(table))
        for axes, name in zip(panels.flat, names, strict=True):
            dots = axes.scatter(table["x"], table["y"], size, 1e3 * table[name], cmap=SEQUENTIAL)
            axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
            place = axes.inset_axes((1.03, 0, 0.03, 1))
            figure.colorbar(dots, cax=place, label=f"{_LABELS[name]} (ms)")
        return figure
    figure, panels = new_figure(6, 2, sharex=True, height_ratios=(2, 1))
    times, section = panels.flat
    marker = "." if len(table) < 200 else None
    for name in names:
        times.plot(table["x"], 1e3 * table[name], marker=marker, label=_LABELS[name])
    for label, level in (("Ground", ground), ("Datum", datum), ("Base", ground - base)):
        style = {"Ground": "-", "Datum": "--", "Base": ":"}[label]
        section.plot(table["x"], level, "k" + style, label=label)
    times.set(ylabel="One-way static (ms)")
    section.set(xlabel="Distance (m)", ylabel="Elevation (m)")
    for axes in panels.flat:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.grid(alpha=0.3)
    return figure


def true_statics_figure(table: pd.DataFrame) -> Figure:
    """Statics beside those in the columns true_p_static and true_s_static."""
    figure, panels = new_figure(3.6)
    axes = panels[0, 0]
    for name in (name for name in _LABELS if f"true_{name}" in table):
        (line,) = axes.plot(table["x"], 1e3 * table[name], ".", label=_LABELS[name])
        axes.plot(table["x"], 1e3 * table[f"true_{name}"], color=line.get_color(), label="True")
    axes.set(xlabel="Distance (m)", ylabel="One-way static (ms)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.grid(alpha=0.3)
    return figure


def stacks_figure(distance: Floats, times: Floats, before: Samples, after: Samples) -> Figure:
    figure, panels = new_figure(5.5, 1, 2, sharex=True, sharey=True)
    limit = float(np.quantile(np.abs([before, after]), 0.99)) or 1.0
    half = (distance[1] - distance[0]) / 2 if len(distance) > 1 else 0.5
    extent = (distance[0] - half, distance[-1] + half, times[-1], times[0])
    for axes, stack, title in zip(panels.flat, (before, after), ("before", "after"), strict=True):
        axes.imshow(stack.T, "gray_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent)
        axes.set(title=f"Stack {title} correction, with automatic gain", xlabel="Distance (m)")
    panels[0, 0].set_ylabel("Zero-offset time (s)")
    return figure
