"""Figures of t* and of Q models."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Model
from hpcseis.data.seen import round_levels
from hpcseis.geometry.layout import Layout
from hpcseis.methods.tstar.shots import KEPT, Example
from hpcseis.report import sections
from hpcseis.report.style import LABELS, SEQUENTIAL, Figure, new_figure

_MOST_POINTS = 20_000
_DISSIPATION_COLOURS = "magma_r"


def q_figure(model: Model, name: str, layout: Layout | None = None) -> Figure:
    """1/Q, faded where the data do not see it; under a section, Q and its error too."""
    from matplotlib.colors import LogNorm

    shown = {key: values for key, values in model.properties.items() if key.startswith(name)}
    model = replace(model, properties=shown | {"coverage": model[f"{name}_coverage"]})
    alpha, quality, label = sections.opacity(model), model[name], LABELS[name]
    seen = np.isfinite(quality) & (alpha >= min(0.5, alpha.max()))
    low, high = np.quantile(quality[seen], [0.002, 0.995]) * [0.9, 1.1]
    colours = {"vmin": 0, "vmax": 1 / low, "cmap": _DISSIPATION_COLOURS}
    if model.y is not None:
        return sections._slices(model, 1 / quality, alpha, f"1 / {label}", layout, **colours)
    contoured = {"norm": LogNorm(low, high), "cmap": SEQUENTIAL, "levels": round_levels(low, high)}
    panels = [
        (model, 1 / quality, alpha, f"1 / {label}", colours),
        (model, quality, alpha, label, contoured),
    ]
    if f"{name}_error" in model:
        error = 100 * model[f"{name}_error"] / quality
        panels.append((model, error, alpha, "Error (%)", {"vmin": 0, "vmax": 100, "cmap": "Reds"}))
    return sections.section_panels(panels, layout)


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


def tstar_figure(rows: pd.DataFrame) -> Figure:
    """t* and similarity against offset by wave type, and where traces were left out."""
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    figure, axes = new_figure(7.5, 3, sharex=True, height_ratios=(3, 1.3, 1.3))
    values, similarity, reasons = axes[:, 0]
    kept = rows[rows["reason"] == KEPT]
    for is_head, label in ((False, "Direct or turning wave"), (True, "Head wave")):
        part = kept[kept["head"] == is_head]
        bars = 1e3 * part["error"] if len(kept) < 500 else None
        style = {"color": f"C{is_head:d}", "markersize": 3}
        values.errorbar(
            part["offset"], 1e3 * part["tstar"], bars, fmt="o", elinewidth=0.5, label=label, **style
        )
        similarity.plot(part["offset"], part["similarity"], "o", **style)
    values.set_ylabel("t* (ms)")
    values.legend()
    similarity.set(ylabel="Similarity", ylim=(0.48, 1.02))
    dropped = rows[rows["reason"] != KEPT]
    reasons.plot(dropped["offset"], dropped["reason"].to_numpy(), "k|")
    reasons.set(xlabel="Offset (m)", ylabel="Left out")
    reasons.margins(y=0.2)
    return figure


def spectra_figure(example: Example) -> Figure:
    """Windowed arrivals and their spectra, each with the attenuated reference that fits it."""
    fit, count = example.fit, len(example.offsets)
    figure, axes = new_figure(5.5, 2, count, sharex="row", sharey="row")
    inside = fit.observed.any(axis=0)
    for n, (wave, spectrum) in enumerate(axes.T):
        peak, level = np.abs(fit.observed[n]).max(), np.abs(np.fft.rfft(fit.observed[n])).max()
        for values, style, label in ((fit.observed, "k", "Recorded"), (fit.fitted, "C3--", "Fit")):
            wave.plot(1e3 * example.times[inside], values[n, inside] / peak, style, label=label)
            spectrum.semilogy(example.frequencies, np.abs(np.fft.rfft(values[n])) / level, style)
        spectrum.axvspan(*example.frequencies[fit.band[n]][[0, -1]], color="0.9")
        wave.set_title(
            f"{example.offsets[n]:.4g} m, {'head' if example.is_head[n] else 'direct'}, "
            f"similarity {fit.similarity[n]:.2f}\n"
            f"t* {1e3 * fit.tstar[n]:.2f} ± {1e3 * fit.error[n]:.2f} ms over the reference",
            fontsize="small",
        )
        wave.set_xlabel("Time after the onset (ms)")
        highest = 1.5 * example.frequencies[fit.band.any(axis=0)].max()
        spectrum.set(xlabel="Frequency (Hz); band in grey", xlim=(0, highest), ylim=(3e-3, 1.5))
    axes[0, 0].legend(fontsize="small")
    axes[1, 0].set_ylabel("Amplitude")
    figure.suptitle(example.name, fontsize="medium", parse_math=False)
    return figure
