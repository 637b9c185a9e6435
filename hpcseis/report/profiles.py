"""Figures of layered profiles along a line: their fits, bands, damping and section."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Layers, Model, Profile
from hpcseis.data.curves import Place, place_keys
from hpcseis.methods.profiles.q_profiles import QSite
from hpcseis.numerics.fits import spread_over
from hpcseis.report.curves import FREQUENCY, staircase
from hpcseis.report.sections import colour_range, opacity, section_panels
from hpcseis.report.style import LABELS, Figure, new_figure, plain_log


def place_panels(x: Sequence[Place], columns: int, rows: int, height: float) -> tuple[Figure, Any]:
    """A figure, and (index, axes) for as many places as fit, spread evenly along the line."""
    shown = spread_over(len(x), columns * rows)
    columns = min(columns, len(shown))
    rows = -(-len(shown) // columns)
    figure, axes = new_figure(max(height * rows, 4.5), rows, columns, sharex=True, sharey=True)
    for unused in axes.flat[len(shown) :]:
        unused.set_visible(False)
    for index, panel in zip(shown, axes.flat, strict=False):
        panel.set_title(f"{x[index]} m", fontsize="medium")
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
    figure, panels = place_panels([Place(each.x, each.y) for each in profiles], 4, 2, 4.0)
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
    places = list(fitted.sort_values("frequency").groupby(place_keys(fitted)))
    figure, panels = place_panels([Place(*key) for key, _ in places], 3, 3, 2.8)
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
    colours = colour_range(section[name], alpha, name)
    figure = section_panels([(section, section[name], alpha, LABELS[name], colours)], None)
    axes, ground = figure.axes[0], np.interp(x, section.x, section.surface)
    axes.plot(x, ground, "v", color="black", markersize=4, label="Profiles")
    axes.plot(
        x, ground - reach, "--_", color="black", linewidth=0.8, label="Depth of investigation"
    )
    axes.legend(loc="lower right", fontsize="small", ncols=2)
    return figure


def _draw_q(axes: Any, layers: Layers, reach: float) -> None:
    held = layers.properties
    edges = np.concatenate([[0], layers.interfaces, [max(1.2 * layers.thickness.sum(), reach)]])
    depth, qs = edges.repeat(2)[1:-1], held["qs"]
    low, high = held["qs_low"], held["qs_high"]
    axes.fill_betweenx(depth, low.repeat(2), high.repeat(2), alpha=0.25, linewidth=0)
    axes.plot(qs.repeat(2), depth, label="Qs, with its error")
    axes.plot(held["qp"].repeat(2), depth, "C1:", label="Qp")
    own = held["resolved"] > 0
    axes.plot(qs[own], (edges[:-1] + edges[1:])[own] / 2, "C0o", label="Resolved")
    axes.set(xlabel="Q", ylim=(edges[-1], 0))
    plain_log(axes, "x", (1, 3))
    axes.set_xlim(min(low.min(), 5) / 1.2, 1.5 * max(qs.max(), 100))


def q_profiles_figure(places: Sequence[QSite]) -> Figure:
    """Measured and fitted alpha at a few places, over the profiles that they give."""
    numbers = spread_over(len(places), 4)
    figure, axes = new_figure(7.5, 2, len(numbers))
    for number, (above, below) in zip(numbers, axes.T, strict=True):
        place = places[number]
        rows = place.rows.sort_values("frequency")
        errors = rows["error"].fillna(0)
        above.errorbar(rows["frequency"], rows["alpha"], errors, fmt="k.", label="Measured")
        above.plot(rows["frequency"], rows["predicted"], "C3", label="Fitted")
        above.axhline(0, color="grey", linewidth=0.6)
        above.set(title=f"{Place(place.x, place.y)} m", xlabel=FREQUENCY)
        if place.profile:
            _draw_q(below, place.profile.layers, place.reach)
        else:
            below.text(0.5, 0.5, "The data cannot tell Q", ha="center")
            below.set_axis_off()
    axes[0, 0].set_ylabel("Attenuation coefficient (1/m)")
    axes[0, 0].legend(fontsize="small")
    for panel in [panel for panel in axes[1] if panel.lines][:1]:
        panel.set_ylabel("Depth (m)")
        panel.legend(fontsize="small")
    return figure


def damping_figure(places: Sequence[QSite]) -> Figure:
    """What each rule sees at the middle profile, and the damping that was used."""
    solved = [(place, place.tradeoff) for place in places if place.tradeoff]
    place, curve = solved[len(solved) // 2]
    figure, axes = new_figure(4, 1, 3)
    used = np.abs(np.log(curve.damping / place.damping)).argmin()
    likelihood = np.exp(curve.likelihood - curve.likelihood.max())
    panels = (
        ("L-curve", curve.length, curve.misfit, "Model length", "Misfit (1/m)"),
        ("Xia's L-value", curve.damping, curve.l_value, "Damping (1/m)", "L (1/m)"),
        ("Likelihood", curve.damping, likelihood, "Damping (1/m)", "Relative to the highest"),
    )
    for panel, (title, x, y, across, up) in zip(axes[0], panels, strict=True):
        panel.plot(x, y, ".-")
        panel.plot(x[used], y[used], "C3s", label="Used")
        panel.set(title=title, xlabel=across, ylabel=up)
        panel.set_xscale("log" if (x > 0).any() else "linear")
        panel.set_yscale("log" if (y > 0).any() and y is not likelihood else "linear")
    axes[0, 0].legend()
    figure.suptitle(f"{Place(place.x, place.y)} m", fontsize="medium")
    return figure
