"""Less work for matplotlib, most of whose time goes into making and measuring ticks.

This module loads matplotlib, so it is imported only where something is drawn.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from matplotlib.transforms import Bbox


class LogTicks(LogLocator):
    """Only those in view. LogLocator adds a decade on each side, whose ticks are all made."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        values, (low, high) = np.asarray(super().tick_values(vmin, vmax)), sorted((vmin, vmax))
        return values[(values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))]


def _remember_margins(axes: Any) -> None:
    """The layout measures each panel twice. With the same ticks, it has the same margins."""
    measure, margins = axes.get_tightbbox, {}

    def get_tightbbox(*given: Any, **named: Any) -> Bbox | None:
        axes.apply_aspect()
        ticks = tuple(axes.get_xticks()), tuple(axes.get_yticks())
        if ticks not in margins:
            if (box := measure(*given, **named)) is None:
                return None
            margins[ticks] = box.get_points() - axes.bbox.get_points()
        return Bbox(axes.bbox.get_points() + margins[ticks])

    axes.get_tightbbox = get_tightbbox


def spare_measuring(figure: Figure) -> None:
    """For a finished figure that is drawn once."""
    for axes in figure.axes:
        for panel in (axes, *axes.child_axes):
            for axis in (panel.xaxis, panel.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0.5, 0.5)  # or all ticks are measured to place nothing
        for spine in axes.spines.values():
            spine.set_in_layout(False)  # each would work out all ticks again, for their length
        _remember_margins(axes)
