"""Curves from several files as one table, such as those of a hammer and of noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpcseis.data import Curves
from hpcseis.errors import InputError
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.profiles import constants as c

_CURVE = ["wave", "mode", "kind"]


def _longest(curves: Curves) -> float:
    """Of the wavelengths at a usual place."""
    return float(
        np.median([(rows["velocity"] / rows["frequency"]).max() for _, rows in curves.places()])
    )


def _check_overlap(deep: Curves, others: pd.DataFrame) -> None:
    for key, own in deep.table.sort_values("frequency").groupby(_CURVE):
        theirs = others[(others[_CURVE] == key).all(axis=1)]
        velocity = np.interp(theirs["frequency"], own["frequency"], own["velocity"], np.nan, np.nan)
        ratios = (velocity / theirs["velocity"]).dropna()
        if len(ratios) and abs((ratio := ratios.median()) - 1) > c.CURVES_DIFFER:
            warn(
                f"{deep.origin} is {abs(ratio - 1):.0%} {'faster' if ratio > 1 else 'slower'} "
                "than the other curves where they overlap. They may be of other modes, or of "
                "other ground.",
                Concern.HIGH,
            )


def joined(files: Sequence[Curves]) -> Curves:
    """A file with one place and clearly longer waves than another holds for that one's places.

    An array for noise is larger than a spread, and seldom in its coordinates. Other curves are
    joined where they have the same place.
    """
    if len(files) == 1:
        return files[0]
    shortest = min(map(_longest, files))
    is_deep = [
        len(list(each.places())) == 1 and _longest(each) > c.DEEPER_CURVE * shortest
        for each in files
    ]
    local = [each for each, deep in zip(files, is_deep, strict=True) if not deep]
    if (
        all(len(list(each.places())) == 1 for each in files)
        and len({"y" in each.table for each in local}) > 1
    ):
        is_deep = ["y" in each.table for each in files]  # a place on a map, and one on a line
        local = [each for each in files if "y" not in each.table]
    if len({"y" in each.table for each in local}) > 1:
        raise InputError(
            f"{listing([each.origin for each in local])}: some have a column y, and some do not. "
            "Give all in the same coordinates."
        )
    table = pd.concat([each.table for each in local], ignore_index=True)
    places, parts = (
        table.filter(["x", "y", "z"]).groupby(local[0].keys, as_index=False).first(),
        [table],
    )
    for deep in (each for each, chosen in zip(files, is_deep, strict=True) if chosen):
        _check_overlap(deep, table)
        parts.append(
            places.merge(deep.table.drop(columns=list("xyz"), errors="ignore"), how="cross")
        )
        where = "the place" if len(places) == 1 else f"all {len(places)} places"
        say(
            f"{deep.origin}, with wavelengths up to {_longest(deep):.3g} m, is joined to {where} "
            "of the other curves."
        )
    return Curves(pd.concat(parts, ignore_index=True), listing([each.origin for each in files], 3))
