"""Figures of dispersion curves and of the layers behind them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.physics.layered.modes import ElasticLayers
from hpcseis.report.style import Figure, new_figure

FREQUENCY = "Frequency (Hz)"


def staircase(thickness: Floats, values: Floats, bottom: float) -> tuple[Floats, Floats]:
    """Values and depths of the corners of a layered profile."""
    edges = np.concatenate([[0], np.cumsum(thickness), [bottom]])
    return np.repeat(values, 2), np.repeat(edges, 2)[1:-1]


def _draw_theory(axes: Any, rows: pd.DataFrame) -> None:
    for (mode, kind), curve in rows.sort_values("frequency").groupby(["mode", "kind"]):
        axes.plot(
            curve["frequency"],
            curve["velocity"],
            "-" if kind == "phase" else "--",
            marker="." if len(curve) < 30 else "",
            color=f"C{mode % 10}",
            label=f"Mode {mode}, {kind}" if mode < 4 else None,
        )
    axes.set(xlabel=FREQUENCY, ylabel="Velocity (m/s)")
    axes.legend(fontsize="small")


def theory_figure(curves: pd.DataFrame, medium: ElasticLayers) -> Figure:
    waves = list(curves.groupby("wave", sort=False))
    figure, axes = new_figure(4.5, 1, len(waves) + 1, width_ratios=[1] + [2] * len(waves))
    bottom = 1.25 * medium.thickness.sum() or 1.0
    for name, values in (("Vs", medium.vs), ("Vp", medium.vp)):
        axes[0, 0].plot(*staircase(medium.thickness, values, bottom), label=name)
    axes[0, 0].set(xlabel="Velocity (m/s)", ylabel="Depth (m)", ylim=(bottom, 0))
    axes[0, 0].legend(fontsize="small")
    for panel, (wave, rows) in zip(axes[0, 1:], waves, strict=True):
        _draw_theory(panel, rows)
        panel.set_title(wave.title())
    return figure
