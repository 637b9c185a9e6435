"""Virtual shots, before their two sides are folded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.data.survey import Gather
from hpcseis.methods.dispersion.panels import divided
from hpcseis.report.style import DIVERGING, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def correlations_figure(gathers: Sequence[Gather]) -> Figure:
    figure, axes = new_figure(6, 1, len(gathers), sharey=True)
    for panel, gather in zip(axes[0], gathers, strict=True):
        shown = divided(gather.traces, np.abs(gather.traces).max(axis=1, keepdims=True))
        extent = (0.5, len(gather) + 0.5, *gather.times[[-1, 0]])
        colours = {"cmap": DIVERGING, "vmin": -1, "vmax": 1}
        image = panel.imshow(shown.T, extent=extent, aspect="auto", interpolation="none", **colours)
        panel.set(xlabel="Station, by x", title=f"Virtual source at x = {gather.source[0]:g} m")
    axes[0, 0].set_ylabel("Lag (s); positive away from the source")
    figure.colorbar(image, ax=figure.axes, label="Correlation, over each trace's peak")
    return figure
