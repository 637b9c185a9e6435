"""Figures of Rayleigh attenuation, its Q profiles, and the choice of their damping."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcseis.data.layers import Layers
from hpcseis.methods.profiles.q_profiles import Place
from hpcseis.report.style import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLACES = 4


def _draw_profile(axes: Any, layers: Layers, reach: float) -> None:
    held = layers.properties
    edges = np.concatenate([[0], layers.interfaces, [max(1.2 * layers.thickness.sum(), reach)]])
    depth, qs = edges.repeat(2)[1:-1], held["qs"]
    low, high = held["qs_low"], held["qs_high"]
    axes.fill_betweenx(depth, low.repeat(2), high.repeat(2), alpha=0.25, linewidth=0)
    axes.plot(qs.repeat(2), depth, label="Qs, with its error")
    axes.plot(held["qp"].repeat(2), depth, "C1:", label="Qp")
    own = held["resolved"] > 0
    axes.plot(qs[own], (edges[:-1] + edges[1:])[own] / 2, "C0o", label="Resolved")
    axes.set(xscale="log", xlabel="Q", ylim=(edges[-1], 0))
    axes.set_xlim(min(low.min(), 5) / 1.2, 1.5 * max(qs.max(), 100))


def profiles_figure(places: Sequence[Place]) -> Figure:
    """Measured and fitted alpha at a few places, over the profiles that they give."""
    numbers = np.unique(np.linspace(0, len(places) - 1, _MOST_PLACES).round().astype(int))
    figure, axes = new_figure(7.5, 2, len(numbers))
    for number, (above, below) in zip(numbers, axes.T, strict=True):
        place = places[number]
        rows = place.rows.sort_values("frequency")
        errors = rows["error"].fillna(0)
        above.errorbar(rows["frequency"], rows["alpha"], errors, fmt="k.", label="Measured")
        above.plot(rows["frequency"], rows["predicted"], "C3", label="Fitted")
        above.axhline(0, color="grey", linewidth=0.6)
        above.set(title=f"x = {place.x:.1f} m", xlabel="Frequency (Hz)")
        if place.profile:
            _draw_profile(below, place.profile.layers, place.reach)
        else:
            below.text(0.5, 0.5, "The data cannot tell Q", ha="center")
            below.set_axis_off()
    axes[0, 0].set_ylabel("Attenuation coefficient (1/m)")
    axes[0, 0].legend(fontsize="small")
    for panel in [panel for panel in axes[1] if panel.lines][:1]:
        panel.set_ylabel("Depth (m)")
        panel.legend(fontsize="small")
    return figure


def damping_figure(places: Sequence[Place]) -> Figure:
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
    figure.suptitle(f"x = {place.x:.1f} m", fontsize="medium")
    return figure
