"""The answer that a report opens with, as plain values in SI units."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Model, rock
from hpcseis.methods.answer import constants as c
from hpcseis.methods.answer.columns import Columns, columns_of, span
from hpcseis.methods.answer.depths import depth_summary, depth_table, usual_velocities
from hpcseis.methods.answer.site_class import vs30_summary

MEASURED, ASSUMED, UNRESOLVED = "measured", "assumed", "not resolved"
DEPTH_COLUMNS = ("property", "velocity", "depth", "depth_error", "depth_of_investigation")
_NAMES = ("vp", "vs", "qp", "qs")


class Answer(NamedTuple):
    values: dict[str, Any]  # `answer` in summary.json
    depths: pd.DataFrame  # depths.csv


def _by_volume(columns: Columns, values: Any) -> Any:
    """At even steps of depth, so that each cubic metre counts alike."""
    even = np.linspace(0, columns.depth[-1], 4 * c.LEVELS)
    return values[np.searchsorted(columns.depth, even)]


def _property(columns: Columns, name: str) -> dict[str, Any]:
    if name not in columns.values:
        return {"status": UNRESOLVED}
    if not (reach := columns.reach[name]).any():
        return {"status": ASSUMED}
    seen = columns.seen(name)
    errors = span(_by_volume(columns, columns.errors.get(name, np.nan) + 0 * seen))
    error = errors and errors["median"]
    return {
        "status": UNRESOLVED if (error or 0) >= c.UNRESOLVED else MEASURED,
        "values": span(_by_volume(columns, seen)),
        "seen_to": float(np.median(reach[reach > 0])),
        "relative_error": error,
        "rough": (error or 0) >= c.ROUGH,
    }


def _intervals(columns: Columns, measured: list[str]) -> list[dict[str, Any]]:
    """Means over each interval of depth, as medians along the survey.

    A column counts if half of its interval is seen, and a value needs half of the columns.

    G = rho Vs², at small strain, and the damping ratio is 1 / (2 Qs).
    """
    reach = {name: np.median(each[each > 0]) for name, each in columns.reach.items() if each.any()}
    edges = [edge for edge in c.INTERVALS if edge < max(reach[name] for name in measured)]
    edges = [0, *[*edges[1:], max(reach[name] for name in measured)][-c.MOST_INTERVALS :]]
    rows, seen = [], {name: columns.seen(name)[:, columns.reach[name] > 0] for name in measured}
    for top, base in itertools.pairwise(edges):
        levels = np.searchsorted(columns.depth, np.linspace(top, base, 41)[1::2])
        row: dict[str, Any] = {"top": float(top), "base": float(base)}
        for name in measured:
            values = seen[name][levels]
            own = np.isfinite(values).mean(axis=0) >= 0.5
            if own.mean() >= 0.5:
                row[name] = float(np.median(1 / np.nanmean(1 / values[:, own], axis=0)))
        if "vs" in row:
            given = columns.values.get("rho")
            rho = rock.density_from(row["vs"]) if given is None else np.median(given[levels])
            row |= {"rho": float(rho), "shear_modulus": float(rho * row["vs"] ** 2)}
        rows.append(row | ({"damping_ratio": 0.5 / row["qs"]} if "qs" in row else {}))
    return rows


def statics_summary(table: pd.DataFrame, options: dict[str, Any]) -> dict[str, Any]:
    """`options` are those that `statics` used."""
    found = {key: options.get(key) for key in ("datum", "floating_datum", "base_depth", "relative")}
    for wave in "ps":
        if (static := table[f"{wave}_static"]).notna().any():
            ends = {"low": float(static.min()), "high": float(static.max())}
            found[wave] = ends | {"replacement": options.get(f"replacement_v{wave}")}
    return found


def answer_of(
    model: Model,
    tables: Mapping[str, pd.DataFrame] | None = None,
    chosen: dict[str, float] | None = None,
) -> Answer:
    """`tables` may have the `sites` and `profiles` of the model's Vs.

    `chosen` has the velocities, by property, whose depths are wanted.
    """
    tables, chosen = tables or {}, chosen or {}
    columns, sites = columns_of(model, tables.get("profiles")), tables.get("sites")
    properties = {name: _property(columns, name) for name in _NAMES}
    measured = [name for name in _NAMES if properties[name]["status"] == MEASURED]
    first, others = [], []
    for name in (name for name in ("vp", "vs") if name in measured):
        usual = usual_velocities(columns, name)
        wanted = [chosen[name]] if name in chosen else usual[:1]
        first += [(name, velocity) for velocity in wanted]
        others += [(name, velocity) for velocity in sorted({*usual} - {*wanted})]
    values = {
        "properties": properties,
        "depths": [depth_summary(columns, *each) for each in first],
        "other_depths": [depth_summary(columns, *each) for each in others],
        "vs30": vs30_summary(columns, sites) if "vs" in measured else None,
        "intervals": _intervals(columns, measured) if measured else [],
    }
    depths = [depth_table(columns, *each) for each in first]
    empty = pd.DataFrame(columns=[*columns.places, *DEPTH_COLUMNS])
    return Answer(values, pd.concat(depths, ignore_index=True) if depths else empty)
