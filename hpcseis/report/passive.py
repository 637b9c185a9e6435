"""An array with its response, its dispersion images and the directions of its noise; and H/V."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.methods.passive.curve import ArrayCurve
from hpcseis.report.curves import FREQUENCY
from hpcseis.report.style import SEQUENTIAL, Figure, new_figure, plain_log


def _draw_image(axes: Any, curve: ArrayCurve, image: Floats, own: str) -> None:
    f, k, points = curve.frequencies, curve.array.wavenumbers, curve.points
    speeds = (
        (points["velocity"].min() / 2, 2 * points["velocity"].max()) if len(points) else (50, 3000)
    )
    velocities = np.geomspace(speeds[0], speeds[1], 300)
    shown = [
        np.interp(each / velocities, k, row, np.nan, np.nan)
        for each, row in zip(f, image, strict=True)
    ]
    axes.pcolormesh(f, velocities, np.transpose(shown), cmap=SEQUENTIAL, vmin=0, vmax=1)
    for limit, name, style in zip(
        curve.array.limits, ("Resolution", "Aliasing"), ("-.", "--"), strict=True
    ):
        axes.plot(f, f / limit, style, color="0.85", linewidth=1, label=f"{name} limit")
    values = points[["frequency", "velocity", "error"]].to_numpy().T
    axes.errorbar(*values, fmt=".", ms=4, lw=0.7, color="red", label="Curve")
    axes.plot(points["frequency"], points[own], "k+", ms=4, label="This method")
    plain_log(axes, "xy")
    band = (
        (max(values[0, 0] / 2, f[0]), min(2 * values[0, -1], f[-1])) if len(points) else f[[0, -1]]
    )
    axes.set(
        xlim=band, ylim=speeds, facecolor="0.4", xlabel=FREQUENCY, ylabel="Phase velocity (m/s)"
    )


def _draw_directions(axes: Any, curve: ArrayCurve) -> None:
    count = curve.directions.shape[1]
    azimuth = (270 - 360 * np.arange(count) / count) % 360  # from which a wave comes
    if len(curve.points):
        shares = (curve.directions / curve.directions.sum(axis=1, keepdims=True).clip(1e-30))[
            :, azimuth.argsort()
        ]
        axes.pcolormesh(
            np.sort(azimuth), curve.points["frequency"], np.sqrt(shares), cmap=SEQUENTIAL, vmin=0
        )
    axes.set_xticks([0, 90, 180, 270], ["N", "E", "S", "W"])
    axes.set_ylabel(FREQUENCY)


def array_figure(curve: ArrayCurve, both_ways: bool = False) -> Figure:
    """With `both_ways`, the data cannot tell a direction from its opposite."""
    figure, axes = new_figure(8, 2, 2)
    for panel in axes[1]:
        panel.remove()
    lower = axes[0, 0].get_gridspec()[1, :].subgridspec(1, 3)
    stations, response, directions = (figure.add_subplot(lower[n]) for n in range(3))
    best = np.fmax.reduce(curve.contrast, axis=1, keepdims=True, initial=0.5)
    _draw_image(axes[0, 0], curve, curve.contrast / best, "spac")
    _draw_image(axes[0, 1], curve, curve.beams, "fk")
    axes[0, 0].set_title(f"{curve.wave.title()} waves by spatial autocorrelation")
    axes[0, 1].set_title("By high-resolution f-k")
    axes[0, 1].legend(fontsize="small", facecolor="0.5", labelcolor="white", loc="upper right")

    stations.plot(*curve.array.plan.T, "kv")
    stations.set(
        title="Stations",
        xlabel="East (m)",
        ylabel="North (m)",
        aspect="equal",
        adjustable="datalim",
    )
    k = np.linspace(0, 1.3 * curve.array.limits[1], 300)
    power = curve.array.response(k)
    response.fill_between(k, power.min(axis=1), power.max(axis=1), color="0.7")
    for limit, style in zip(curve.array.limits, ("-.", "--"), strict=True):
        response.axvline(limit, color="black", linestyle=style, linewidth=1)
    response.set(
        title="The array's response, all round", xlabel="Wavenumber (cycles/m)", ylim=(0, 1)
    )
    _draw_directions(directions, curve)
    directions.set_title(
        "The noise's way, or the opposite" if both_ways else "Where the noise comes from"
    )
    return figure


def hv_figure(hv: pd.DataFrame) -> Figure:
    figure, ((axes,),) = new_figure(4.5, 1, 1)
    for number, (_, rows) in enumerate(hv.groupby(["x", "y"])):
        axes.plot(
            rows["frequency"], rows["hv"], color="0.6", lw=0.7, label=None if number else "Stations"
        )
    axes.plot(hv.groupby("frequency")["hv"].median(), color="black", lw=2, label="Median")
    plain_log(axes, "xy")
    axes.set(xlabel=FREQUENCY, ylabel="H/V")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
