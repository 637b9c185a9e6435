"""Vs30, and the site classes that follow from it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data.layers import VS30_DEPTH, time_average
from hpcseis.methods.answer import constants as c
from hpcseis.methods.answer.columns import Columns, span


def _sites_of(columns: Columns) -> pd.DataFrame:
    """As sites.csv. The errors of a column are taken to be all of one sign."""
    own, thickness = columns.reach["vs"] > 0, np.diff(columns.depth)

    def average(shift: Any) -> Any:
        slowness = 1 / (columns.values["vs"] * np.exp(shift))[:, own]
        layers = np.vstack([(slowness[1:] + slowness[:-1]) / 2, slowness[-1]])
        return time_average(thickness, 1 / layers.T, VS30_DEPTH)

    vs30, error = average(0), columns.errors.get("vs", np.nan)
    found = {"vs30": vs30, "vs30_error": (average(error) - average(-error)) / 2}
    return pd.DataFrame(found | {"depth_of_investigation": columns.reach["vs"][own]})


def classes_between(low: float, high: float) -> dict[str, list[str]]:
    """In each code, from the softest to the stiffest."""
    found = {}
    for code, classes in c.SITE_CLASSES.items():
        first, last = np.searchsorted(list(classes.values()), [max(low, 0), high], "right")
        found[code] = list(classes)[first - 1 : last]
    return found


def vs30_summary(columns: Columns, sites: pd.DataFrame | None) -> dict[str, Any] | None:
    """From the profiles of sites.csv where there are any, as they have the better errors."""
    has_profiles = sites is not None and "vs30" in sites and bool(sites["vs30"].notna().any())
    table = sites if sites is not None and has_profiles else _sites_of(columns)
    if (vs30 := span(table["vs30"])) is None:
        return None
    error = (span(table["vs30_error"]) or {}).get("median")
    seen_to, margin = float(table["depth_of_investigation"].median()), 2 * (error or 0)
    is_told = seen_to >= c.LEAST_DEPTH_FOR_CLASS
    return vs30 | {
        "error": error,
        "seen_to": seen_to,
        "extrapolated": seen_to < VS30_DEPTH,
        "of": "profiles" if has_profiles else "model",
        "class": {k: v[0] for k, v in classes_between(*[vs30["median"]] * 2).items() if is_told},
        "possible_classes": classes_between(vs30["low"] - margin, vs30["high"] + margin)
        if is_told
        else {},
    }
