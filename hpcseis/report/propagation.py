"""Figures of `propagation`: its four parameters, its predicted traces and its cost functions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.methods.dispersion.propagation import TypicalSide
from hpcseis.methods.dispersion.wavenumbers import Wave
from hpcseis.report.curves import FREQUENCY
from hpcseis.report.style import SEQUENTIAL, Figure, new_figure

_MOST_TRACES = 32


def parameters_figure(
    curves: pd.DataFrame, attenuation: pd.DataFrame, wavenumbers: pd.DataFrame
) -> Figure:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    figure, axes = new_figure(7.5, 2, 2, sharex=True)
    several = curves["x"].nunique() > 1
    colours = ScalarMappable(Normalize(curves["x"].min(), curves["x"].max()), SEQUENTIAL)
    panels = (
        (wavenumbers, "wavenumber", "Wavenumber (cycles/m)"),
        (curves[curves["kind"] == "phase"], "velocity", "Phase velocity (m/s)"),
        (curves[curves["kind"] == "group"], "velocity", "Group velocity (m/s)"),
        (attenuation, "alpha", "Attenuation (1/m)"),
    )
    for panel, (table, name, label) in zip(axes.flat, panels, strict=True):
        for x, rows in table.groupby("x"):
            f, value, error = (rows[each].to_numpy() for each in ("frequency", name, "error"))
            colour = colours.to_rgba(x) if several else "C0"
            panel.errorbar(f, value, error, fmt="o", color=colour, markersize=2.5, elinewidth=0.4)
        panel.set_ylabel(label)
        panel.grid(alpha=0.3)
    for panel in axes[1]:
        panel.set_xlabel(FREQUENCY)
    if several:
        figure.colorbar(colours, ax=axes, label="Middle of the spread, x (m)", shrink=0.6)
    return figure


def traces_figure(typical: TypicalSide) -> Figure:
    """Each pair is scaled by the peak of its observed trace."""
    (gather, distance, *_), _, observed, predicted = typical
    figure, axes = new_figure(7.5)
    panel, shown = axes[0, 0], np.arange(len(distance))[:: -(-len(distance) // _MOST_TRACES)]
    peak = np.abs(observed).max(axis=1, keepdims=True) + 1e-300
    swing = 0.6 * np.ptp(distance) / (len(shown) - 1) / peak
    for traces, colour, style, label in (
        (observed, "black", "-", "Observed, in the band"),
        (predicted, "C3", "--", "Predicted"),
    ):
        wiggles = (distance[:, None] + swing * traces)[shown]
        lines = panel.plot(wiggles.T, gather.times, style, color=colour, linewidth=0.8)
        lines[0].set_label(label)
    energy = np.cumsum(((observed / peak) ** 2).sum(axis=0))
    first, last = np.interp([0.02, 0.97], energy / energy[-1], gather.times)
    margin = 0.2 * (last - first)
    panel.set(xlabel="Distance from the source (m)", ylabel="Time (s)")
    panel.set_ylim(min(last + margin, gather.times[-1]), max(first - margin, gather.t0))
    panel.set_title(gather.name, parse_math=False, fontsize="medium")
    panel.legend(loc="lower left", fontsize="small")
    return figure


def costs_figure(scale_costs: pd.Series, wave: Wave) -> Figure:
    """`scale_costs` is empty if the user chose the scale."""
    figure, axes = new_figure(3.8, 1, 1 + (not scale_costs.empty))
    if not scale_costs.empty:
        axes[0, 0].semilogx(scale_costs.index, scale_costs.to_numpy(), "o-")
        axes[0, 0].axvline(scale_costs.idxmin(), color="grey", linestyle="--")
        axes[0, 0].set(xlabel="Scale (periods)", ylabel="Share of energy not explained")
    axes[0, -1].plot(*wave.offset_costs, linewidth=0.8)
    axes[0, -1].axvline(wave.offset, color="grey", linestyle="--")
    axes[0, -1].set(xlabel="Wavenumber offset (cycles/m)", ylabel="Share of phases not explained")
    return figure
