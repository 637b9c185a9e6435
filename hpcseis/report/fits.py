"""Figures of data and of how well a model fits them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Model
from hpcseis.data.points import numbered_points
from hpcseis.geometry.layout import Layout
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.robust import spread
from hpcseis.report.sections import _slices, opacity, section_panels
from hpcseis.report.style import DIVERGING, Figure, fix_margins, new_figure, plain_log

_MOST_CURVES, _MOST_PER_CURVE = 16, 1000
_MOST_POINTS = 100_000
_LABELLED = ((10, (1, 2, 3, 4, 6)), (1e3, (1, 2, 5)))  # by the span of a log axis


def times_figure(
    layout: Layout,
    predicted: Floats,
    observed: Floats | None = None,
    used: NDArray[np.bool_] | None = None,
) -> Figure:
    """Time curves of shots spread over the survey: along a line, or against offset in 3-D."""
    count = len(layout.shots)
    most = 6 if layout.is_3d else _MOST_CURVES
    shots = spread_over(count, most)
    figure, panels = new_figure(6, *((2, 3) if layout.is_3d else (1, 1)), sharey=True)
    along = layout.distance if layout.is_3d else layout.receivers[:, 0]
    for number, shot in enumerate(shots):
        axes = panels.flat[number if layout.is_3d else 0]
        rows = np.flatnonzero(layout.shot == shot)
        rows = rows[np.argsort(along[rows])][:: len(rows) // _MOST_PER_CURVE + 1]
        colour = f"C{number}"
        if layout.is_3d:
            axes.plot(along[rows], 1e3 * predicted[rows], "k_", markersize=5, zorder=3)
            x, y, _ = layout.shots[shot]
            axes.set_title(f"Shot at ({x:.0f}, {y:.0f})", fontsize="medium")
        else:
            axes.plot(along[rows], 1e3 * predicted[rows], color=colour, linewidth=1)
        if observed is not None and used is not None:
            kept, dropped = rows[used[rows]], rows[~used[rows]]
            axes.plot(along[kept], 1e3 * observed[kept], ".", color=colour, markersize=4)
            axes.plot(along[dropped], 1e3 * observed[dropped], "x", color="black", markersize=5)
    panels[0, 0].set_ylim(0, 1.15e3 * predicted.max() or 1)
    figure.supxlabel("Offset (m)" if layout.is_3d else "Distance (m)", fontsize="medium")
    figure.supylabel("Time (ms)", fontsize="medium")
    key = "" if observed is None else ": picked (dots), predicted (lines), not used (crosses)"
    figure.suptitle(f"First arrivals of {len(shots)} shots{key}", fontsize="medium")
    return figure


def residuals_figure(layout: Layout, residuals: Floats, errors: Floats) -> Figure:
    """Observed less predicted times, NaN where there is no pick, by shot and receiver."""
    rows = np.flatnonzero(np.isfinite(residuals))
    if len(rows) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    values = 1e3 * residuals[rows]
    limit = 3 * max(1e3 * np.median(errors[rows]), spread(values))
    ends = [layout.sources[rows], layout.receivers[rows]]
    if layout.is_3d:
        places = [numbered_points(end)[1] + 1.0 for end in ends]
        names = ["Shot, numbered along x", "Receiver, numbered along x"]
    else:
        places, names = [end[:, 0] for end in ends], ["Shot position (m)", "Receiver position (m)"]

    figure, axes = new_figure(7.5, 2, 2, width_ratios=(4, 1), height_ratios=(3, 1))
    fix_margins(figure, 0.85, (0.19, 0.2))
    matrix, by_shot, by_receiver, histogram = axes.flat
    side = np.clip(420 / max(len(np.unique(place)) for place in places), 1.2, 9)
    dots = matrix.scatter(
        *places[::-1],
        side**2,
        values,
        marker="s",
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
        linewidths=0,
    )
    matrix.set(ylabel=names[0], facecolor="0.8")
    bar = matrix.inset_axes((0.2, 1.03, 0.6, 0.045))
    figure.colorbar(dots, cax=bar, location="top", label="Picked - predicted (ms)")
    for panel, place in ((by_shot, places[0]), (by_receiver, places[1])):
        where, which = np.unique(place, return_inverse=True)
        mean = np.bincount(which, values) / np.bincount(which)
        panel.plot(*((mean, where) if panel is by_shot else (where, mean)), "k.", markersize=4)
        panel.grid(True)
    by_shot.sharey(matrix)
    by_receiver.sharex(matrix)
    by_shot.set_xlabel("Shot mean (ms)")
    by_receiver.set(xlabel=names[1], ylabel="Receiver mean (ms)")
    histogram.hist(np.clip(values, -2 * limit, 2 * limit), 41, color="grey")
    histogram.set(xlabel="Residual (ms)", ylabel="Picks")
    return figure


def convergence_figure(history: list[dict[str, float]], unit: tuple[str, float]) -> Figure:
    figure, axes = new_figure(3.4, 1, 3)
    fix_margins(figure, 0.25, (0.33, 0))
    panels = (
        ("rms", unit[1], f"RMS of the used data ({unit[0]})", "linear"),
        ("chi2", 1, "chi²", "log"),
        ("weight", 1, "Regularisation weight", "log"),
    )
    for panel, (key, factor, label, scale) in zip(axes[0], panels, strict=True):
        values = [factor * row[key] for row in history]
        panel.plot(values, ".-")
        panel.set(xlabel="Iteration", ylabel=label)
        if scale == "log" and min(values) > 0:
            span = max(values) / min(values)
            plain_log(panel, "y", next((each for most, each in _LABELLED if span <= most), (1,)))
    axes[0, 1].axhline(1, color="grey", linestyle="--")
    return figure


def uncertainty_figure(model: Model, name: str, layout: Layout) -> Figure:
    deviation, label = 100 * model[f"{name}_uncertainty"], "Standard deviation (%)"
    colours = {"vmin": 0, "vmax": max(np.nanquantile(deviation, 0.995), 1e-3), "cmap": "magma_r"}
    if model.y is not None:
        return _slices(model, deviation, opacity(model), label, layout, **colours)
    return section_panels([(model, deviation, opacity(model), label, colours)], layout)
