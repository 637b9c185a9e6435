"""report.html: one file that holds a run's figures, numbers, warnings and options."""

from __future__ import annotations

import base64
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hpcseis.data import Model
from hpcseis.io.files import replacing
from hpcseis.messages import readable

_SHOWN_APART = {
    *("format_version", "command", "inputs", "options", "versions", "warnings"),
    *("figures", "history", "steps", "hdf5_writer"),
}
_LONGEST_VALUE = 400  # characters; summary.json has the rest


@dataclass(frozen=True)
class Chapter:
    """A finished step, or the run itself."""

    title: str
    folder: Path
    summary: dict[str, Any]
    model: Model | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def numbers(self) -> dict[str, Any]:
        return {key: value for key, value in self.summary.items() if key not in _SHOWN_APART}

    @property
    def figures(self) -> dict[str, str]:
        """Base64 images by name."""
        paths = [self.folder / name for name in self.summary.get("figures", [])]
        return {p.stem: base64.b64encode(p.read_bytes()).decode() for p in paths if p.exists()}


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
    return templates.get_template("page.html")


def write_report(path: Path, own: Chapter, steps: list[Chapter]) -> None:
    with replacing(path) as partial:
        page = template().render(own=own, steps=steps)
        partial.write_text(readable(page), encoding="utf-8")
