"""report.html: one file with the answer, what to check, the fit, and the details folded away."""

from __future__ import annotations

import base64
import functools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Model
from hpcseis.io.files import replacing
from hpcseis.messages import readable
from hpcseis.methods.answer.answer import answer_of, statics_summary
from hpcseis.report import wording
from hpcseis.report.captions import CAPTIONS
from hpcseis.report.concerns import remarks

SHOWN_APART = {
    *("format_version", "command", "inputs", "options", "versions", "warnings"),
    *("figures", "history", "steps", "hdf5_writer", "warning_levels", "answer", "description"),
}
_OF_MODELS = ("properties", "sections", "section", "volume", "model", "vs", "qs", "statics")
_OF_FITS = {"tomo": "times", "vs": "fit"} | dict.fromkeys(
    ("fwi1d", "fwi", "wd", "wqs", "qfwi"), "gathers"
)
_LONGEST_VALUE = 400  # characters; summary.json has the rest


@dataclass(frozen=True, eq=False)
class Chapter:
    """A finished step, or the run itself."""

    title: str
    folder: Path
    summary: dict[str, Any]
    model: Model | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def numbers(self) -> dict[str, Any]:
        return {key: value for key, value in self.summary.items() if key not in SHOWN_APART}

    @property
    def figures(self) -> list[str]:
        paths = (self.folder / name for name in self.summary.get("figures", []))
        return [path.stem for path in paths if path.exists()]

    def image(self, name: str) -> str:
        return base64.b64encode((self.folder / f"{name}.png").read_bytes()).decode()

    def caption(self, name: str) -> str:
        how = CAPTIONS.get(f"{self.summary['command']} {name}") or CAPTIONS.get(name, "")
        return f"{how} ({self.title}, {name}.png)" if how else f"{self.title}, {name}.png"


def _plain(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    if isinstance(value, dict):
        text = "; ".join(f"{key}: {_plain(each)}" for key, each in value.items())
    elif isinstance(value, list):
        text = ", ".join(map(_plain, value))
    else:
        text = "\u2013" if value is None else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "\u2026"


@functools.cache
def template() -> Any:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcseis.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["plain"] = _plain
    templates.get_template("answer.html")
    return templates.get_template("page.html")


def _answer(own: Chapter) -> dict[str, Any]:
    """A job brings its own. That of a single step is worked out only for its report."""
    found = own.summary.get("answer") or {}
    if not found and own.model and own.summary["command"] != "simulate":
        found = answer_of(own.model, own.tables).values
    if own.summary["command"] == "statics":
        found = {"statics": statics_summary(own.tables["statics"], own.summary["options"])}
    parts = dict.fromkeys(("properties", "depths", "vs30", "statics", "intervals"))
    return found and parts | found


def _subject(chapters: list[Chapter]) -> str:
    """The first data that were read: one file by its name, or several by their folder."""
    inputs = (paths for chapter in chapters for paths in chapter.summary["inputs"].values())
    if not (paths := [Path(each) for each in next(inputs, [])]):
        return chapters[-1].title
    named = paths[0] if len(paths) == 1 else paths[0].parent
    return os.path.basename(os.path.abspath(named)) or str(named)


def _survey(chapters: list[Chapter], model: Model | None) -> str:
    for chapter in (each for each in chapters if "description" in each.summary):
        return str(chapter.summary["description"])
    if model is None:
        return ""
    if model.y is None:
        return f"The section is {np.ptp(model.x):,.0f} m long."
    return f"The volume covers {np.ptp(model.x):,.0f} by {np.ptp(model.y):,.0f} m."


def _placed_figures(own: Chapter, steps: list[Chapter]) -> dict[str, Any]:
    """Those that go with the answer, those that show the fit, and the run's own others."""
    leading = [name for name in _OF_MODELS if name in own.figures][:1]
    others = [name for name in own.figures if name not in leading]
    if not steps:
        return {"leading": leading, "following": [(own, name) for name in others], "folded": []}
    fits = [(each, _OF_FITS.get(each.summary["command"])) for each in steps]
    last = [(each, name) for each, name in fits if name in each.figures][-1:]
    scored = [(own, name) for name in others if name in ("truth", "true-statics")]
    folded = [name for name in others if (own, name) not in scored]
    return {"leading": leading, "following": last + scored, "folded": folded}


def write_report(path: Path, own: Chapter, steps: list[Chapter]) -> None:
    chapters = [*steps, own]
    page = template().render(
        own=own,
        steps=steps,
        subject=_subject(chapters),
        survey=_survey(chapters, own.model),
        answer=_answer(own),
        remarks=remarks(own.summary, [(each.title, each.summary) for each in steps]),
        fits=[(each.title, text) for each in chapters if (text := wording.of_fit(each.summary))],
        style=Path(__file__).with_name("page.css").read_text(),
        words=wording,
        **_placed_figures(own, steps),
    )
    with replacing(path) as partial:
        partial.write_text(readable(page), encoding="utf-8")
