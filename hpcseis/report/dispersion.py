"""Dispersion images with their picks, curves along the line, and filtered or virtual shots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Gather, Samples, Survey
from hpcseis.data.curves import Place
from hpcseis.methods.dispersion.group import GroupImage
from hpcseis.methods.dispersion.images import Image
from hpcseis.methods.dispersion.line import LocalCurves
from hpcseis.numerics.spectra import divided
from hpcseis.report.curves import FREQUENCY
from hpcseis.report.style import DIVERGING, SEQUENTIAL, Figure, new_figure, plain_log

_AMPLITUDE = "Amplitude, over each frequency's peak"
_MODE_COLOURS = ("red", "white", "orange", "magenta")


def _draw_picks(axes: Any, rows: pd.DataFrame) -> None:
    for mode, curve in rows.groupby("mode"):
        colour = _MODE_COLOURS[mode % len(_MODE_COLOURS)]
        values = curve[["frequency", "velocity", "error"]].to_numpy().T
        axes.errorbar(*values, fmt=".", ms=3, lw=0.6, color=colour, label=f"Mode {mode}")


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
    first, last = np.searchsorted(f, band)
    seen = slice(max(first - 2, 0), last + 2)  # cells out of view take as long as the others
    mesh = axes.pcolormesh(f[seen], velocities, amplitude[seen].T, cmap=SEQUENTIAL, vmin=0, vmax=1)
    for name, style in (("aliasing", "--"), ("resolution", "-."), ("near_field", ":")):
        if np.isfinite(wavelength := getattr(limits, name)):
            label = f"{name.replace('_', ' ').capitalize()} limit"
            axes.plot(f, f * wavelength, style, color="0.85", linewidth=1, label=label)
    _draw_picks(axes, rows)
    plain_log(axes, "xy")
    axes.set(xlim=band, ylim=speeds, facecolor="0.4")
    return mesh


def images_figure(places: Sequence[LocalCurves], curves: pd.DataFrame) -> Figure:
    images = [(Place(place.x, place.y), place.image) for place in places if place.image]
    columns = min(len(images), 2)
    rows = -(-len(images) // columns)
    figure, axes = new_figure(6.5 if len(images) == 1 else 3.6 * rows, rows, columns)
    for panel, (place, image) in zip(axes.flat, images, strict=False):
        here = curves[
            (curves["x"] == place.x) & (curves.get("y") == place.y) & (curves["kind"] == "phase")
        ]
        mesh = _draw_image(panel, image, here)
        panel.set(xlabel=FREQUENCY, ylabel="Phase velocity (m/s)", title=f"{place} m")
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
    plain_log(panel, "xy")
    panel.set(ylim=(velocities[-1], fastest), title=f"x = {x:g} m")
    panel.set(xlabel=FREQUENCY, ylabel="Group velocity (m/s)")
    if len(rows):
        panel.legend(fontsize="small", facecolor="0.3", labelcolor="white", loc="upper right")
    figure.colorbar(mesh, label=_AMPLITUDE)
    return figure


def _draw_shaded(axes: Any, traces: Samples, scale: Gather) -> Any:
    """Each trace over the peak of its fellow in `scale`, which also gives the times."""
    shown = divided(traces, np.abs(scale.traces).max(axis=1, keepdims=True)).T
    extent = (0.5, len(scale) + 0.5, *scale.times[[-1, 0]])
    colours = {"cmap": DIVERGING, "vmin": -1, "vmax": 1, "interpolation": "nearest"}
    return axes.imshow(shown, extent=extent, aspect="auto", **colours)


def separation_figure(survey: Survey, separated: Survey, shot: int) -> Figure:
    figure, axes = new_figure(6, 1, 3, sharey=True)
    recorded, kept = survey.gather(shot), separated.gather(shot)
    parts = recorded.traces, kept.traces, recorded.traces - kept.traces
    for panel, title, traces in zip(axes[0], ("Recorded", "Kept", "Removed"), parts, strict=True):
        image = _draw_shaded(panel, traces, recorded)
        panel.set(xlabel="Trace", title=title)
    axes[0, 0].set_ylabel("Time (s)")
    figure.colorbar(image, ax=figure.axes, label="Amplitude, over the recorded trace's peak")
    return figure


def correlations_figure(gathers: Sequence[Gather]) -> Figure:
    figure, axes = new_figure(6, 1, len(gathers), sharey=True)
    for panel, gather in zip(axes[0], gathers, strict=True):
        image = _draw_shaded(panel, gather.traces, gather)
        panel.set(xlabel="Station, by x", title=f"Virtual source at x = {gather.source[0]:g} m")
    axes[0, 0].set_ylabel("Lag (s); positive away from the source")
    figure.colorbar(image, ax=figure.axes, label="Correlation, over each trace's peak")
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
        plain_log(panel, "y")
        panel.set(ylabel=label, title=f"Mode {mode}")
        panel.yaxis.set_inverted(kind == "phase")
        figure.colorbar(dots, label=f"{kind.title()} velocity (m/s)")
    axes[-1, 0].set_xlabel("x (m)")
    return figure


def maps_figure(curves: pd.DataFrame) -> Figure:
    """The fundamental mode's velocity at four frequencies."""
    rows = curves[curves["mode"] == 0]
    figure, axes = new_figure(9, 2, 2, sharex=True, sharey=True)
    chosen = np.quantile(rows["frequency"], [0.1, 0.35, 0.6, 0.85], method="nearest")
    for panel, frequency in zip(axes.flat, chosen, strict=True):
        own = rows[rows["frequency"] == frequency]
        dots = panel.scatter(own["x"], own["y"], 50, own["velocity"], cmap=SEQUENTIAL)
        panel.set(title=f"{frequency:.3g} Hz", aspect="equal")
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.locator_params(nbins=4)
        figure.colorbar(dots, label="Phase velocity (m/s)", shrink=0.8)
    figure.supxlabel("x (m)", fontsize="medium")
    figure.supylabel("y (m)", fontsize="medium")
    return figure
