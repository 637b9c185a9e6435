"""Figures of layered profiles along a line: their fits, their bands and their section."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.data.profiles import Profile
from hpcseis.report.curves import FREQUENCY, staircase
from hpcseis.report.sections import colour_range, opacity, section_panels
from hpcseis.report.style import LABELS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def place_panels(x: Sequence[float], columns: int, rows: int, height: float) -> tuple[Figure, Any]:
    """A figure, and (index, axes) for as many places as fit, spread evenly along the line."""
    shown = np.unique(np.linspace(0, len(x) - 1, columns * rows).round().astype(int))
    columns = min(columns, len(shown))
    rows = -(-len(shown) // columns)
    figure, axes = new_figure(max(height * rows, 4.5), rows, columns, sharex=True, sharey=True)
    for unused in axes.flat[len(shown) :]:
        unused.set_visible(False)
    for index, panel in zip(shown, axes.flat, strict=False):
        panel.set_title(f"x = {x[index]:.6g} m", fontsize="medium")
    if len(shown) < len(x):
        figure.suptitle(f"{len(shown)} of {len(x)} places", fontsize="medium")
    return figure, list(zip(shown, axes.flat, strict=False))


def one_legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right upper", fontsize="small")


def profiles_figure(profiles: Sequence[Profile], name: str, reach: Floats) -> Figure:
    """With the band from NAME_low to NAME_high, and the depths of investigation `reach`."""
    figure, panels = place_panels([profile.x for profile in profiles], 4, 2, 4.0)
    widest = 0.0
    for index, axes in panels:
        layers = profiles[index].layers
        bottom = 1.1 * layers.thickness.sum() or 1.0
        (values, depth), (low, _), (high, _) = (
            staircase(layers.thickness, layers.properties[name + end], bottom)
            for end in ("", "_low", "_high")
        )
        axes.fill_betweenx(depth, low, high, alpha=0.3, linewidth=0, label="90 % band")
        axes.plot(values, depth, color="black", label="Best fit")
        axes.axhline(reach[index], color="grey", linestyle="--", label="Depth of\ninvestigation")
        widest = max(widest, np.minimum(high, 2 * values).max())
        axes.set(xlim=(0, 1.05 * widest), ylim=(bottom, 0))
        axes.grid(alpha=0.3)
    figure.supxlabel(LABELS[name], fontsize="medium")
    figure.supylabel("Depth (m)", fontsize="medium")
    one_legend(figure)
    return figure


def fit_figure(fitted: pd.DataFrame) -> Figure:
    """`fitted` is a curves table with the columns predicted and used."""
    places = list(fitted.sort_values("frequency").groupby("x"))
    figure, panels = place_panels([x for x, _ in places], 3, 3, 2.8)
    curves = list(fitted.groupby(["wave", "kind", "mode"]).groups)
    for index, axes in panels:
        for (wave, kind, mode), rows in places[index][1].groupby(["wave", "kind", "mode"]):
            axes.errorbar(
                *(rows[name] for name in ("frequency", "velocity", "error")),
                fmt="o" if kind == "phase" else "s",
                color=f"C{curves.index((wave, kind, mode)) % 10}",
                markersize=2.5,
                elinewidth=0.5,
                label=f"{wave.title()} {mode}, {kind}" if mode < 5 else None,
            )
            line = rows["frequency"], rows["predicted"]
            axes.plot(*line, color="black", linewidth=1, zorder=3, label="Predicted")
            if len(out := rows[rows["used"] == 0]):
                axes.plot(out["frequency"], out["velocity"], "x", color="red", label="Not used")
    figure.supxlabel(FREQUENCY, fontsize="medium")
    figure.supylabel("Velocity (m/s)", fontsize="medium")
    one_legend(figure)
    return figure


def section_figure(section: Model, name: str, x: Floats, reach: Floats) -> Figure:
    """Faded beyond NAME_coverage, with the places of the profiles marked."""
    alpha = opacity(section, name)
    colours = colour_range(section[name], alpha)
    figure = section_panels([(section, section[name], alpha, LABELS[name], colours)], None)
    axes, ground = figure.axes[0], np.interp(x, section.x, section.surface)
    axes.plot(x, ground, "v", color="black", markersize=4, label="Profiles")
    axes.plot(
        x, ground - reach, "--_", color="black", linewidth=0.8, label="Depth of investigation"
    )
    axes.legend(loc="lower right", fontsize="small", ncols=2)
    return figure
