"""How results, models and records look in a notebook. All text is escaped here."""

from __future__ import annotations

import base64
import functools
import io
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np

from hpcseis.data import Gather, Model, Survey
from hpcseis.errors import InputError
from hpcseis.messages import listing, readable
from hpcseis.report.page import SHOWN_APART
from hpcseis.report.style import SETTINGS, Figure, as_png, new_figure
from hpcseis.report.wording import headlines

_MOST_ROWS, _MOST_WARNINGS, _LONGEST = 12, 5, 240  # rows, rows and characters
_MOST_TRACES, _MOST_SAMPLES = 1000, 4000  # in the picture of a gather


def _png_of(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()


def drawn(draw: Callable[[], Figure]) -> Figure:
    """A figure for the user. IPython by itself shows one only once pyplot has been used."""
    from matplotlib import rc_context

    with rc_context(SETTINGS):
        figure = draw()
    figure._repr_png_ = functools.partial(_png_of, figure)  # type: ignore[attr-defined]
    return figure


def _short(value: Any, nested: bool = False) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.4g}" if abs(float(value)) < 1e4 else f"{value:.0f}"
    if isinstance(value, Mapping | list | tuple | np.ndarray) and np.iterable(value):
        items = list(value.items() if isinstance(value, Mapping) else value)
        shown = [
            f"{each[0]}: {_short(each[1], True)}"
            if isinstance(value, Mapping)
            else _short(each, True)
            for each in items[:_MOST_ROWS]
        ]
        text = ", ".join(shown + ["\u2026"] * (len(items) > _MOST_ROWS))
        return f"({text})" if nested else text
    return str(value)


def _text(value: Any) -> str:
    text = readable(_short(value))
    text = text if len(text) <= _LONGEST else text[:_LONGEST] + "\u2026"
    return escape(text).replace("$", "<span>$</span>")  # or Jupyter would typeset what lies between


def _html(title: str, rows: list[tuple[str, Any]], draw: Callable[[], Figure] | None) -> str:
    cells = "".join(
        f'<tr><th style="text-align:left">{_text(name)}</th>'
        f'<td style="text-align:left">{text}</td></tr>'
        for name, value in rows
        if value is not None and (text := _text(value))
    )
    picture = ""
    if draw:
        try:
            png = base64.b64encode(as_png(draw)).decode()
            picture = f'<img alt="" style="max-width:100%" src="data:image/png;base64,{png}">'
        except InputError as error:
            picture = f"<p>{_text(error)}</p>"
    return f"<div><b>{_text(title)}</b><table>{cells}</table>{picture}</div>"


def result_html(
    title: str, summary: Mapping[str, Any], held: Mapping[str, Any], model: Model | None
) -> str:
    found = [
        (name, value) for name, value in summary.items() if name not in {*SHOWN_APART, "ranks"}
    ]
    # Single numbers say most in the least room.
    found.sort(key=lambda each: isinstance(each[1], Mapping | list))
    answer = summary.get("answer", {})
    told = [("answer", line) for line in headlines(answer)] if "properties" in answer else []
    rows = [*told, *held.items(), *found[:_MOST_ROWS]]
    rows.append(("also in summary", listing([name for name, _ in found[_MOST_ROWS:]], _MOST_ROWS)))
    warnings = summary.get("warnings", [])
    rows += [("warning", text) for text in warnings[:_MOST_WARNINGS]]
    if more := len(warnings[_MOST_WARNINGS:]):
        rows.append(("warning", f"{more} more are in summary['warnings']."))
    return _html(title, rows, None if model is None else model.plot)


def _span(values: Any) -> str:
    low, high = (reduce(values, axis=None) for reduce in (np.fmin.reduce, np.fmax.reduce))
    return f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"


def model_html(model: Model) -> str:
    axes = {name: getattr(model, name) for name in "xyz" if getattr(model, name) is not None}
    rows: list[tuple[str, Any]] = [
        (name, f"{_span(axis)} m, {len(axis)} nodes") for name, axis in axes.items()
    ]
    rows += [("crs", model.crs), ("properties", list(model.properties))]
    return _html("Model", rows, model.plot)


def survey_html(survey: Survey) -> str:
    from hpcseis.report.records import geometry_figure

    rows = [
        ("shots", f"{len(survey)}: {listing([shot.name for shot in survey.shots], 4)}"),
        ("traces", f"{survey.starts[-1]:,} of {', '.join(survey.components)}"),
        ("samples", _span([shot.samples for shot in survey.shots])),
        ("interval", f"{_span([1e3 * shot.dt for shot in survey.shots])} ms"),
        ("crs", survey.crs),
    ]
    return _html(f"Survey: {survey.origin}", rows, lambda: geometry_figure(survey))


def _gather_figure(gather: Gather) -> Figure:
    from hpcseis.report.records import draw_traces

    # Skipping samples would alias them, so a long record shows its beginning.
    rows = np.arange(0, len(gather), -(-len(gather) // _MOST_TRACES))
    traces = np.nan_to_num(gather.traces[rows, :_MOST_SAMPLES], posinf=0, neginf=0)
    traces -= traces.mean(axis=1, keepdims=True)
    peaks = np.abs(traces).max(axis=1, keepdims=True)
    times = gather.t0 + gather.dt * np.arange(traces.shape[1])
    figure, axes = new_figure(5)
    draw_traces(axes[0, 0], rows + 1, times, traces / np.where(peaks > 0, peaks, 1))
    is_cut = gather.traces.shape[1] > _MOST_SAMPLES
    axes[0, 0].set(xlabel="Trace", title=f"The first {_MOST_SAMPLES} samples" * is_cut)
    return figure


def gather_html(gather: Gather) -> str:
    count, samples = gather.traces.shape
    rows = [
        ("traces", f"{count} of {gather.component}, {gather.usable().sum()} usable"),
        ("samples", f"{samples} at {1e3 * gather.dt:g} ms, from {1e3 * gather.t0:g} ms"),
        ("source", ", ".join(f"{value:.10g}" for value in gather.source) + " m"),
        ("offsets", f"{_span(gather.offsets)} m" if count else None),
    ]
    draw = functools.partial(_gather_figure, gather) if count and samples > 1 else None
    return _html(f"Gather: {gather.name}" if gather.name else "Gather", rows, draw)
