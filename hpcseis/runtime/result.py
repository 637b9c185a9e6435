"""What a step returns to Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hpcseis.data import Model, Survey
from hpcseis.messages import listing
from hpcseis.report import notebook
from hpcseis.report.style import Figure

# What a run hands on without showing it as its own, by the name of the file that it is or would be.
Handed: TypeAlias = dict[str, list[Path | Survey | pd.DataFrame]]


class Figures(Mapping[str, Figure]):
    """Each is drawn when it is first asked for, by this rank alone, and is then kept."""

    def __init__(self, prepare: Mapping[str, Callable[[], Callable[[], Figure]]] | None = None):
        self._names, self._prepare = list(prepare or ()), dict(prepare or ())
        self._drawn: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        if name not in self:
            raise KeyError(f"no figure {name!r}; there are: {', '.join(self) or 'none'}")
        if name not in self._drawn:
            self._drawn[name] = notebook.drawn(self._prepare[name]())
            del self._prepare[name]  # and with it the data
        return self._drawn[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<Figures: {listing(self._names, 12) or 'none'}>"

    # Mapping would answer these two by drawing.
    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Mapping) and not self and not other)

    def __reduce__(self) -> tuple[type[Figures], tuple[()]]:
        """The functions that draw cannot be pickled, so a result travels without them."""
        return Figures, ()

    def __deepcopy__(self, _: Any) -> Figures:
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a step returns, on every rank. It mirrors the files in the output folder.

    Give it to the next step in place of a file. `figures` has a matplotlib Figure for each name.
    """

    summary: dict[str, Any]  # summary.json
    model: Model | None = None  # model.h5
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # "predicted" is predicted.csv
    survey: Survey | None = None  # survey.h5
    figures: Mapping[str, Figure] = field(default_factory=Figures, kw_only=True)
    _handed: Handed = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<{title_of(self)}: {held_by(self)}>"

    def _repr_html_(self) -> str:
        rows = {"model": self.model, "survey": self.survey}
        held: dict[str, Any] = {name: repr(each) for name, each in rows.items() if each is not None}
        held["tables"] = [f"{name} ({len(each):,} rows)" for name, each in self.tables.items()]
        held |= {"figures": list(self.figures), "hands on": list(self._handed)}
        return notebook.result_html(title_of(self), self.summary, held, self.model)


def title_of(result: Result) -> str:
    return f"Result of {name}" if (name := result.summary.get("command")) else "Result"


def held_by(result: Result) -> str:
    parts = []
    if result.model is not None:
        parts.append(f"a model of {listing(list(result.model.properties), 5) or 'nothing'}")
    if result.survey is not None:
        parts.append(f"a survey of {len(result.survey)} shot{'s' * (len(result.survey) > 1)}")
    if names := list(result.tables):
        parts.append(f"the table{'s' * bool(names[1:])} {listing(names)}")
    if result._handed:
        parts.append(f"from its steps {listing([Path(file).stem for file in result._handed])}")
    return "; ".join(parts) or "only a summary"
