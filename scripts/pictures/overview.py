"""The demo: the README's picture, its truth, and its report."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import hpcseis
from hpcseis.data.seen import opacity
from hpcseis.io.survey import read_survey
from hpcseis.methods.demo import ground
from hpcseis.report.records import draw_traces
from hpcseis.report.sections import colour_range, draw_section
from hpcseis.report.style import LABELS
from pictures._browser import chromium
from pictures._kit import picture

_DEEPEST = 17.0  # m, of the sections


@functools.cache
def _demo(scratch: Path) -> Path:
    hpcseis.demo(output=scratch / "demo", quiet=True)
    return scratch / "demo"


@picture
def overview(folder: Path) -> Path:
    results = _demo(folder.parent)
    figure = Figure((11, 5.2), dpi=130, layout="constrained")
    axes = figure.subplot_mosaic([["shot", n] for n in ("vs", "vp", "qs")], width_ratios=(1, 2.1))

    shot, panel = read_survey(results / "hammer.h5").gather(0).live(), axes["shot"]
    peaks = np.abs(shot.traces).max(axis=1, keepdims=True)
    draw_traces(panel, shot.receivers[:, 0], shot.times, 1.6 * shot.traces / peaks)
    picks = pd.read_csv(results / "pick" / "picks.csv").query(f"source_x == {shot.source[0]}")
    panel.plot(picks["receiver_x"], 1e3 * picks["time"], "_", color="#d7301f", ms=4, mew=1.4)
    panel.set(title="One of nine hammer blows", xlabel="Distance (m)")

    model = hpcseis.read_model(results / "model.h5")
    crop = np.array([0, ground.LENGTH]), float(model.surface.mean() - _DEEPEST)
    for name in ("vs", "vp", "qs"):
        panel, alpha = axes[name], opacity(model, name)
        colours = colour_range(model[name], alpha * (model.z[:, None] > crop[1]))
        colours |= {"crop": crop, "levels": (), "cmap": "RdYlBu"}
        scale = draw_section(panel, model.x, model.z, model.surface, model[name], alpha, **colours)
        lines = panel.plot(model.x, (model.surface - ground.tops(model.x)[1:3]).T, "k--", lw=0.9)
        figure.colorbar(scale, ax=panel, label=LABELS[name], aspect=9, pad=0.015)
        panel.tick_params(labelbottom=name == "qs")
    axes["vs"].set_title("What hpcseis auto finds, with no options")
    axes["qs"].legend(lines[:1], ["True interfaces"], loc="lower right", fontsize="small")
    axes["qs"].set_xlabel("Distance (m)")
    figure.savefig(folder / "overview.png")
    return folder / "overview.png"


@picture
def truth(folder: Path) -> Path:
    return _demo(folder.parent) / "truth.png"


@picture
def report(folder: Path) -> Path:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1120, "height": 800})
        page.goto((_demo(folder.parent) / "report.html").as_uri())
        page.locator("#result").screenshot(path=folder / "report.png")
    return folder / "report.png"
