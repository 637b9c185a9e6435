"""Figures of simulated waves."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Survey
from hpcseis.io.wavefields import Snapshots
from hpcseis.report.style import DIVERGING, WIDTH, Figure, new_figure

_COMPONENTS = {"z": "vertical", "x": "in-line", "y": "cross-line"}
_FRAME_MILLISECONDS = 80


def draw_traces(axes: Any, traces: NDArray[Any], times: Floats, title: str) -> None:
    """Side by side, each scaled to its own peak."""
    peak = np.abs(traces).max(axis=1, keepdims=True)
    extent = (0.5, len(traces) + 0.5, times[-1], times[0])
    shown = (traces / np.where(peak > 0, peak, 1)).T
    colours = {"cmap": DIVERGING, "vmin": -1, "vmax": 1}
    axes.imshow(shown, extent=extent, aspect="auto", interpolation="nearest", **colours)
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.locator_params(axis="x", integer=True)


def components_figure(survey: Survey) -> Figure:
    """The first, middle and last shot."""
    chosen = np.unique([0, len(survey) // 2, len(survey) - 1])
    figure, axes = new_figure(8, len(survey.components), len(chosen), sharey=True)
    for row, component in zip(axes, survey.components, strict=True):
        for panel, index in zip(row, chosen, strict=True):
            gather = survey.gather(index, component)
            title = f"{gather.name} at x = {gather.source[0]:g} m, {_COMPONENTS[component]}"
            draw_traces(panel, gather.traces, gather.times, title)
        row[0].set_ylabel("Time (s)")
    for panel in axes[-1]:
        panel.set_xlabel("Trace")
    return figure


def save_animation(path: Path, times: Floats, depth: Floats, snapshots: Snapshots) -> None:
    """A GIF of the vertical velocity, or of the cross-line one."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    name = max(snapshots.velocities)
    fields, title = snapshots.velocities[name], _COMPONENTS[name[1]].capitalize()
    elevation = snapshots.surface - depth[:, None]
    height = 0.9 * WIDTH * np.ptp(elevation) / np.ptp(snapshots.x)
    figure, axes = new_figure(float(np.clip(height, 2, 7)) + 1)
    figure.set_dpi(80)
    canvas, panel = FigureCanvasAgg(figure), axes[0, 0]
    x = np.broadcast_to(snapshots.x, elevation.shape)
    image = panel.pcolormesh(x, elevation, fields[0], cmap=DIVERGING, shading="gouraud")
    panel.plot(snapshots.x, snapshots.surface, color="black", linewidth=0.8)
    panel.set(xlabel="Distance (m)", ylabel="Elevation (m)", aspect="equal")
    # The scale follows the waves as they fade, but not down into the noise after them.
    peaks = np.abs(fields).max(axis=(1, 2))
    frames = []
    for time, field, peak in zip(times, fields, peaks, strict=True):
        limit = 0.5 * max(peak, 0.02 * peaks.max())
        image.set(array=field, clim=(-limit, limit))
        panel.set_title(f"{title} velocity at {time:.3f} s; dark red is +{limit:.1e} m/s")
        canvas.draw()
        figure.set_layout_engine("none")
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    timing = {"duration": _FRAME_MILLISECONDS, "loop": 0}
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], **timing)
