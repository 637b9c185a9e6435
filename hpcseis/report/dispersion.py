"""Dispersion images with their picks and limits, and curves along the line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hpcseis.data.survey import Gather
from hpcseis.methods.dispersion.group import GroupImage
from hpcseis.methods.dispersion.images import Image
from hpcseis.methods.dispersion.panels import divided
from hpcseis.report.curves import FREQUENCY
from hpcseis.report.style import DIVERGING, SEQUENTIAL, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AMPLITUDE = "Amplitude, over each frequency's peak"
_MODE_COLOURS = ("red", "white", "orange", "magenta")


def _plain_log(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _draw_picks(axes: Any, rows: pd.DataFrame) -> None:
    for mode, curve in rows.groupby("mode"):
        colour = _MODE_COLOURS[mode % len(_MODE_COLOURS)]
        axes.errorbar(
            *(curve[name].to_numpy() for name in ("frequency", "velocity", "error")),
            fmt=".",
            markersize=3,
            linewidth=0.6,
            color=colour,
            label=f"Mode {mode}",
        )


def _draw_image(axes: Any, image: Image, rows: pd.DataFrame) -> Any:
    f, limits = image.frequencies, image.limits
    if len(rows):
        band = max(rows["frequency"].min() / 2, f[0]), min(1.7 * rows["frequency"].max(), f[-1])
        speeds = rows["velocity"].min() / 1.7, 2 * rows["velocity"].max()
    else:
        band, speeds = (f[0], f[-1]), (40, 2500)
    velocities = np.geomspace(*speeds, 400)
    amplitude = image.on_velocities(velocities)
    amplitude = divided(amplitude, np.nan_to_num(amplitude).max(axis=1, keepdims=True))
    mesh = axes.pcolormesh(f, velocities, amplitude.T, cmap=SEQUENTIAL, vmin=0, vmax=1)
    for name, style in (("aliasing", "--"), ("resolution", "-."), ("near_field", ":")):
        if np.isfinite(wavelength := getattr(limits, name)):
            label = f"{name.replace('_', ' ').capitalize()} limit"
            axes.plot(f, f * wavelength, style, color="0.85", linewidth=1, label=label)
    _draw_picks(axes, rows)
    axes.set(xscale="log", yscale="log", xlim=band, ylim=speeds, facecolor="0.4")
    _plain_log(axes.xaxis)
    _plain_log(axes.yaxis)
    return mesh


def images_figure(images: Sequence[tuple[float, Image]], curves: pd.DataFrame) -> Figure:
    columns = min(len(images), 2)
    rows = -(-len(images) // columns)
    figure, axes = new_figure(6.5 if len(images) == 1 else 3.6 * rows, rows, columns)
    for panel, (x, image) in zip(axes.flat, images, strict=False):
        here = curves[(curves["x"] == x) & (curves["kind"] == "phase")]
        mesh = _draw_image(panel, image, here)
        panel.set(xlabel=FREQUENCY, ylabel="Phase velocity (m/s)", title=f"x = {x:g} m")
    for panel in axes.flat[len(images) :]:
        panel.remove()
    axes[0, 0].legend(fontsize="small", facecolor="0.3", labelcolor="white", loc="upper right")
    figure.colorbar(mesh, ax=figure.axes, label=_AMPLITUDE, aspect=40)
    return figure


def group_figure(x: float, image: GroupImage, curves: pd.DataFrame) -> Figure:
    figure, axes = new_figure(6)
    panel, velocities = axes[0, 0], 1 / image.slownesses
    shown = divided(image.amplitude, image.amplitude.max(axis=1, keepdims=True))
    mesh = panel.pcolormesh(image.frequencies, velocities, shown.T, cmap=SEQUENTIAL, vmin=0)
    rows = curves[(curves["x"] == x) & (curves["kind"] == "group")]
    _draw_picks(panel, rows)
    fastest = 2 * rows["velocity"].max() if len(rows) else velocities[10]
    panel.set(xscale="log", yscale="log", ylim=(velocities[-1], fastest), title=f"x = {x:g} m")
    panel.set(xlabel=FREQUENCY, ylabel="Group velocity (m/s)")
    _plain_log(panel.xaxis)
    _plain_log(panel.yaxis)
    if len(rows):
        panel.legend(fontsize="small", facecolor="0.3", labelcolor="white", loc="upper right")
    figure.colorbar(mesh, label=_AMPLITUDE)
    return figure


def separation_figure(recorded: Gather, kept: Gather) -> Figure:
    figure, axes = new_figure(6, 1, 3, sharey=True)
    peak = np.abs(recorded.traces).max(axis=1, keepdims=True)
    extent = (0.5, len(recorded) + 0.5, *recorded.times[[-1, 0]])
    parts = recorded.traces, kept.traces, recorded.traces - kept.traces
    for panel, title, traces in zip(axes[0], ("Recorded", "Kept", "Removed"), parts, strict=True):
        colours = {"cmap": DIVERGING, "vmin": -1, "vmax": 1, "interpolation": "nearest"}
        image = panel.imshow(divided(traces, peak).T, extent=extent, aspect="auto", **colours)
        panel.set(xlabel="Trace", title=title)
    axes[0, 0].set_ylabel("Time (s)")
    figure.colorbar(image, ax=figure.axes, label="Amplitude, over the recorded trace's peak")
    return figure


def along_line_figure(curves: pd.DataFrame) -> Figure:
    groups = list(curves.groupby(["kind", "mode"], sort=False))[:4]
    figure, axes = new_figure(1 + 2.6 * len(groups), len(groups), sharex=True)
    for panel, ((kind, mode), rows) in zip(axes.flat, groups, strict=True):
        wavelength = rows["velocity"] / rows["frequency"] if kind == "phase" else rows["frequency"]
        dots = panel.scatter(
            rows["x"], wavelength, 16, rows["velocity"], marker="s", cmap=SEQUENTIAL
        )
        label = "Wavelength (m)" if kind == "phase" else FREQUENCY
        panel.set(yscale="log", ylabel=label, title=f"Mode {mode}")
        panel.yaxis.set_inverted(kind == "phase")
        _plain_log(panel.yaxis)
        figure.colorbar(dots, label=f"{kind.title()} velocity (m/s)")
    axes[-1, 0].set_xlabel("x (m)")
    return figure
