"""Figures of t* and of Q models."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.geometry.layout import Layout
from hpcseis.report import sections
from hpcseis.report.style import LABELS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000
_LOSS_COLOURS = "magma_r"


def q_figure(model: Model, name: str, layout: Layout | None = None) -> Figure:
    """1/Q, faded where the data do not see it; under a section, Q and its error too."""
    from matplotlib.colors import LogNorm

    if f"{name}_coverage" in model:
        model = replace(
            model, properties=model.properties | {"coverage": model[f"{name}_coverage"]}
        )
    alpha, quality, label = sections.opacity(model), model[name], LABELS[name]
    seen = np.isfinite(quality) & (alpha >= min(0.5, alpha.max()))
    low, high = np.quantile(quality[seen], [0.002, 0.995]) * [0.9, 1.1]
    loss = {"vmin": 0, "vmax": 1 / low, "cmap": _LOSS_COLOURS}
    if model.y is not None:
        return sections._slices(model, 1 / quality, f"1 / {label}", layout, **loss)
    panels = [
        (model, 1 / quality, alpha, f"1 / {label}", loss),
        (model, quality, alpha, label, {"norm": LogNorm(low, high), "cmap": "viridis"}),
    ]
    if f"{name}_error" in model:
        error = 100 * model[f"{name}_error"] / quality
        panels.append((model, error, alpha, "Error (%)", {"vmin": 0, "vmax": 100, "cmap": "Reds"}))
    return sections._section_panels(panels, layout)


def fit_figure(layout: Layout, observed: Floats, path: Floats, used: NDArray[np.bool_]) -> Figure:
    """Measured t*, less its shot and receiver terms, beside that of the model."""
    rows = np.flatnonzero(np.isfinite(observed))
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    kept, dropped = rows[used[rows]], rows[~used[rows]]
    figure, axes = new_figure(4.5, 1, 2, sharey=True, width_ratios=(2, 1))
    by_offset, against = axes[0]
    for panel, x in ((by_offset, layout.distance), (against, 1e3 * path)):
        panel.plot(x[kept], 1e3 * observed[kept], ".", markersize=3, label="Measured")
        panel.plot(x[dropped], 1e3 * observed[dropped], "kx", markersize=4, label="Not used")
    by_offset.plot(layout.distance[kept], 1e3 * path[kept], ".", markersize=2, label="Predicted")
    by_offset.set(xlabel="Offset (m)", ylabel="t* less shot and receiver terms (ms)")
    by_offset.legend()
    against.axline((0, 0), slope=1, color="grey")
    against.set_xlabel("Predicted t* (ms)")
    return figure
