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
from hpcseis.report.sections import colour_range, opacity, section_panels
from hpcseis.report.style import LABELS, SEQUENTIAL, Figure, new_figure, plain_log

_MOST_WIGGLES, _MOST_PROFILES = 24, 5
_LABELLED = (1, 2, 5)


def layered_sections_figure(model: Model, sites: pd.DataFrame | None = None) -> Figure:
    panels = []
    for name in (name for name in NAMES if f"{name}_coverage" in model):
        alpha = opacity(model, name)
        label = LABELS[name] + ", assumed" * (not np.nanmax(model[f"{name}_coverage"]))
        panels.append((model, model[name], alpha, label, colour_range(model[name], alpha, name)))
    figure = section_panels(panels, None)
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
    figure, axes = new_figure(8, 1, len(shots))
    for shot, panel in zip(shots, axes[0], strict=True):
        rows = slice(None, None, -(-len(shot.distance) // _MOST_WIGGLES))
        distance, traces = shot.distance[rows], shot.traces[:, rows]
        gap = 0.7 * float(np.ptp(distance)) / (len(distance) - 1)
        scaled = traces / np.abs(traces[0]).max(axis=1, keepdims=True)
        for each, colour, label in zip(
            scaled, ("black", "C3"), ("Observed", "Predicted"), strict=True
        ):
            wiggles = (distance[:, None] + gap * each.clip(-2, 2)).T
            panel.plot(wiggles, 1e3 * shot.times, colour, lw=0.6)[0].set_label(label)
        panel.set(xlabel="Offset (m)", ylim=1e3 * shot.times[[-1, 0]])
        panel.set_title(shot.name, fontsize="medium", parse_math=False)
    axes[0, 0].set_ylabel("Time (ms)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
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
