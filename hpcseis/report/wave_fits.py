"""Figures of the wave-equation inversions: sections, frequencies, curves and gathers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Model
from hpcseis.geometry.layout import Layout
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.methods.waveform.verdict import WaveResult
from hpcseis.report import sections
from hpcseis.report.fits import convergence_figure
from hpcseis.report.records import draw_traces
from hpcseis.report.style import DIVERGING, LABELS, SEQUENTIAL, Figure, new_figure

_MOST_WIGGLES = 36


def sections_figure(start: Model, model: Model, name: str, layout: Layout) -> Figure:
    """Vs with its start and its change; or 1/Qs and Qs. Faded where the waves do not reach."""
    from matplotlib.colors import LogNorm

    alpha = sections.opacity(model, name)
    values, label = model[name], LABELS[name]
    colours = sections.colour_range(values, alpha)
    if name == "vs":
        change = 100 * (values / start[name] - 1)
        limit = max(float(np.nanquantile(np.abs(change), 0.995)), 0.1)
        panels: list[tuple[Any, str, dict[str, Any]]] = [
            (values, label, colours),
            (start[name], f"Start {label}", colours),
            (change, "Change (%)", {"vmin": -limit, "vmax": limit, "cmap": DIVERGING}),
        ]
    else:
        low, high = 0.95 * colours["vmin"], min(colours["vmax"], 30 * colours["vmin"])
        panels = [
            (1 / values, f"1 / {label}", {"vmin": 0, "vmax": 1 / low, "cmap": "magma_r"}),
            (values, label, colours | {"norm": LogNorm(low, high)}),
        ]
    return sections.section_panels([(model, p[0], alpha, p[1], p[2]) for p in panels], layout)


def _edges(places: Floats) -> Floats:
    half = np.diff(places) / 2 if len(places) > 1 else np.ones(1)
    return np.concatenate(
        [places[:1] - half[0], places[1:] - half[: len(places) - 1], places[-1:] + half[-1]]
    )


def _matrices(
    table: pd.DataFrame, rows: list[tuple[dict[str, Any], str, dict[str, Any]]]
) -> Figure:
    """Values by source and receiver. Each row is (two titled columns, their label, colours)."""
    figure, axes = new_figure(3.7 * len(rows) + 0.3, len(rows), 2, sharex=True, sharey=True)
    places = table["source_x"].round(2), table["receiver_x"].round(2)
    for pair, (shown, label, colours) in zip(axes, rows, strict=True):
        for panel, (title, values) in zip(pair, shown.items(), strict=True):
            matrix = values.groupby(list(places)).mean().unstack()
            edges = (_edges(axis.to_numpy()) for axis in (matrix.columns, matrix.index))
            image = panel.pcolormesh(*edges, matrix.to_numpy(), **colours)
            panel.set(title=title, facecolor="0.8")
        figure.colorbar(image, ax=list(pair), label=label)
        pair[0].set_ylabel("Shot position (m)")
    for panel in axes[-1]:
        panel.set_xlabel("Receiver position (m)")
    return figure


def frequencies_figure(table: pd.DataFrame, measure: str) -> Figure:
    observed = table["observed"]
    low, high = observed.quantile([0.01, 0.99])
    before, after = table["start"] - observed, table["predicted"] - observed
    limit = float(before.abs().quantile(0.97))
    return _matrices(
        table,
        [
            (
                {"Observed": observed, "Predicted": table["predicted"]},
                f"{measure.capitalize()} frequency (Hz)",
                {"vmin": low, "vmax": high, "cmap": SEQUENTIAL},
            ),
            (
                {"Start - observed": before, "Predicted - observed": after},
                "Difference (Hz)",
                {"vmin": -limit, "vmax": limit, "cmap": DIVERGING},
            ),
        ],
    )


def misfits_figure(table: pd.DataFrame) -> Figure:
    shown = {"Start": 100 * table["start_misfit"], "Result": 100 * table["misfit"]}
    colours = {"vmin": 0, "vmax": shown["Start"].quantile(0.98), "cmap": SEQUENTIAL}
    return _matrices(table, [(shown, "Misfit (% of the trace's RMS)", colours)])


def dispersion_figure(table: pd.DataFrame) -> Figure:
    """The fullest curve of each of six stretches of the line, and all residuals."""
    figure, axes = new_figure(9, 3, 3)
    table = table.assign(middle=(table["left"] + table["right"]) / 2)
    table["size"] = table.groupby(["shot", "left", "right"])["observed"].transform("size")
    stretches = table.groupby(pd.cut(table["middle"], 6), observed=True)
    for panel in axes.flat[stretches.ngroups : 6]:
        panel.set_visible(False)
    for panel, (_, rows) in zip(axes.flat, stretches, strict=False):
        best = rows.loc[rows["size"].idxmax()]
        curve = rows[
            (rows[["shot", "left", "right"]] == best[["shot", "left", "right"]]).all(axis=1)
        ]
        frequency = curve["frequency"]
        panel.errorbar(frequency, curve["observed"], curve["error"], fmt="k.", label="Observed")
        panel.plot(frequency, curve["start"], "--", color="grey", label="Start")
        panel.plot(frequency, curve["predicted"], color="C3", label="Predicted")
        title = "Shot {source_x:.0f} m, traces {left:.0f} to {right:.0f} m".format(**best)
        panel.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (m/s)")
        panel.set_title(title, fontsize="medium")
    axes[0, 0].legend(fontsize="small")
    shares = {name: 100 * (table[name] / table["observed"] - 1) for name in ("start", "predicted")}
    limit = max(float(shares["start"].abs().quantile(0.9)), 0.1)
    cells = [table["frequency"].round(2), pd.cut(table["middle"], 24).map(lambda cell: cell.mid)]
    for panel, (name, values) in zip(axes[2], shares.items(), strict=False):
        matrix = values.groupby(cells, observed=True).median().unstack()
        edges = (_edges(axis.to_numpy(float)) for axis in (matrix.columns, matrix.index))
        image = panel.pcolormesh(*edges, matrix.to_numpy(), vmin=-limit, vmax=limit, cmap=DIVERGING)
        panel.set(xlabel="Middle of the traces (m)", ylabel="Frequency (Hz)", facecolor="0.8")
        panel.set_title(f"{name.capitalize()} - observed", fontsize="medium")
        colour = "grey" if name == "start" else "C3"
        axes[2, 2].hist(values, np.linspace(-2, 2, 61) * limit, histtype="step", color=colour)
    figure.colorbar(image, ax=axes[2, 1], label="Median (%)")
    axes[2, 2].set(xlabel="Residual (%)", ylabel="Values")
    return figure


def gathers_figure(record: Record, simulated: list[Floats], name: str) -> Figure:
    """The record beside the simulations of the result and the start. Traces are scaled alike."""
    figure, axes = new_figure(6, 1, 3, sharex=True, sharey=True)
    rows, window = slice(None, None, len(record) // _MOST_WIGGLES + 1), record.window(0)
    shown = {"Observed": record.traces, "Predicted": simulated[1], "Start": simulated[0]}
    x = record.receivers[:, 0]
    for panel, (title, values) in zip(axes[0], shown.items(), strict=True):
        peaks = np.abs(window * values).max(axis=1, keepdims=True)
        draw_traces(panel, x[rows], record.times, (values / np.where(peaks, peaks, 1))[rows])
        for edge, label in ((record.onset, "The window of the surface wave"), (record.end, "")):
            panel.plot(x, 1e3 * edge, "C0_", label=label)
        panel.set(title=title, xlabel="Receiver position (m)")
        panel.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center")
    figure.suptitle(name, fontsize="medium", parse_math=False)
    return figure


def common_figures(
    result: WaveResult,
) -> Iterator[tuple[str, Callable[..., Figure], Callable[[], Sequence[Any]]]]:
    """Those of all four commands: the name, what draws it, and what gives its arguments."""
    for name in (name for name in result.names if name[1] == "s"):
        yield name, partial(sections_figure, result.start, result.model, name, result.layout), tuple
    yield "gathers", gathers_figure, result.example
    yield "convergence", partial(convergence_figure, result.history, result.unit), tuple
