"""Figures of `fwi1d` and `fwi`: sections and profiles, and shots beside their predictions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpcseis.data import Model, Profile
from hpcseis.methods.whole_records.errors import NAMES
from hpcseis.methods.whole_records.section import SEEN
from hpcseis.methods.whole_records.synthetics import ShotComparison
from hpcseis.numerics.fits import spread_over
from hpcseis.report.curves import FREQUENCY, staircase
from hpcseis.report.profiles import one_legend
from hpcseis.report.records import draw_traces
from hpcseis.report.sections import colour_range, opacity, titled_panels
from hpcseis.report.style import LABELS, SEQUENTIAL, Figure, fix_margins, new_figure, plain_log

_MOST_WIGGLES, _MOST_PROFILES = 36, 5
_LABELLED = (1, 2, 5)


def layered_sections_figure(model: Model, sites: pd.DataFrame | None = None) -> Figure:
    panels = []
    for name in (name for name in NAMES if f"{name}_coverage" in model):
        alpha = opacity(model, name)
        label = LABELS[name] + ", assumed" * (not np.nanmax(model[f"{name}_coverage"]))
        panels.append((model, model[name], alpha, label, colour_range(model[name], alpha, name)))
    figure = titled_panels(panels, "")
    if sites is not None:
        figure.axes[0].plot(sites["x"], sites["z"], "v", color="black", markersize=4)
    return figure


def explained_figure(table: pd.DataFrame) -> Figure:
    """The share that the start and the result explain, by place and frequency."""
    figure, axes = new_figure(4, 1, 2, sharex=True, sharey=True)
    rows = table.query("early == 0")
    x = pd.cut((rows["left"] + rows["right"]) / 2, 20).map(lambda cell: cell.mid)
    for panel, name, title in zip(
        axes[0], ("start", "explained"), ("Start", "Result"), strict=True
    ):
        shares = 100 * rows[name].groupby([rows["frequency"], x], observed=True).mean().unstack()
        where = shares.columns.to_numpy(float), shares.index
        image = panel.pcolormesh(*where, shares, vmin=0, vmax=100, cmap=SEQUENTIAL)
        panel.set(title=title, xlabel="Middle of the traces (m)", facecolor="0.8")
    plain_log(axes[0, 0], "y", _LABELLED)
    axes[0, 0].set_ylabel(FREQUENCY)
    figure.colorbar(image, ax=list(axes[0]), label="Explained (%)")
    return figure


def layers_figure(profiles: Sequence[Profile]) -> Figure:
    """Some profiles with bands of one error. They are dotted where data do not cover them."""
    figure, axes = new_figure(6, 1, len(NAMES), sharey=True)
    bottom = 1.2 * float(np.median([each.layers.thickness.sum() for each in profiles]))
    for colour, index in enumerate(spread_over(len(profiles), _MOST_PROFILES)):
        layers, style = profiles[index].layers, {"color": f"C{colour}"}
        for name, panel in zip(NAMES, axes[0], strict=True):
            (values, depth), (error, _), (coverage, _) = (
                staircase(layers.thickness, layers.properties[name + end], 10 * bottom)
                for end in ("", "_error", "_coverage")
            )
            seen, factor = np.where(coverage >= SEEN, values, np.nan), np.exp(error / values)
            panel.fill_betweenx(depth, seen / factor, seen * factor, alpha=0.12, lw=0, **style)
            panel.plot(values, depth, ":", lw=0.8, **style)
            panel.plot(seen, depth, label=f"x = {profiles[index].x:.5g} m", **style)
    for name, panel in zip(NAMES, axes[0], strict=True):
        assumed = not any(each.layers.properties[f"{name}_coverage"].any() for each in profiles)
        panel.set(xlabel=LABELS[name] + ", assumed" * assumed, ylim=(bottom, 0))
        plain_log(panel, "x", _LABELLED)
        panel.grid(alpha=0.3)
    axes[0, 0].set_ylabel("Depth (m)")
    one_legend(figure)
    return figure


def shots_figure(shots: Sequence[ShotComparison]) -> Figure:
    """Both traces of a pair have one scale, so a wrong Q shows as a wrong size."""
    figure, axes = new_figure(3.3 * len(shots) + 0.4, len(shots), 2)
    for shot, panels in zip(shots, axes, strict=True):
        rows = slice(None, None, -(-len(shot.distance) // _MOST_WIGGLES))
        peaks = np.abs(shot.traces[0, rows]).max(axis=1, keepdims=True)
        scaled = shot.traces[:, rows] / np.where(peaks, peaks, np.inf)
        for panel, traces, title in zip(panels, scaled, ("observed", "predicted"), strict=True):
            draw_traces(panel, shot.distance[rows], shot.times, traces)
            panel.set_title(f"{shot.name}, {title}", fontsize="medium", parse_math=False)
        panels[1].set(ylabel="", yticklabels=[])
    for panel in axes[-1]:
        panel.set_xlabel("Offset (m)")
    fix_margins(figure, 0.35, (0.04, 0.22))
    return figure


def shot_images_figure(shots: Sequence[ShotComparison]) -> Figure:
    figure, axes = new_figure(6.5, 2, len(shots), sharex=True, sharey=True)
    for shot, panels in zip(shots, axes.T, strict=True):
        for image, panel, title in zip(shot.images, panels, (shot.name, "Predicted"), strict=True):
            panel.pcolormesh(
                shot.frequency, shot.velocity, image.T, vmin=0, vmax=1, cmap=SEQUENTIAL
            )
            panel.set_title(title, fontsize="medium", parse_math=False)
    plain_log(axes[0, 0], "y", _LABELLED)
    figure.supxlabel(FREQUENCY, fontsize="medium")
    figure.supylabel("Phase velocity (m/s)", fontsize="medium")
    return figure
