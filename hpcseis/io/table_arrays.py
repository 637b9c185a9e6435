"""Tables in memory: DataFrames, dicts of columns, lists of rows and NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.errors import InputError


def _column(values: np.ndarray) -> np.ndarray:
    """pandas takes neither bytes for text, nor the other byte order, nor every mask."""
    mask, values = np.ma.getmaskarray(values), np.asarray(np.ma.getdata(values))
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if mask.any():
        values = values.astype(float if values.dtype.kind in "fiub" else object)
        values[mask] = np.nan
    return values


def _columns(array: np.ndarray, origin: str) -> dict[Any, np.ndarray]:
    """Those of a plain array have numbers for names."""
    if names := array.dtype.names:
        array = np.atleast_1d(array)  # as genfromtxt reads a single row
        if wide := [name for name in names if array[name].ndim > 1 or array[name].dtype.names]:
            raise InputError(
                f"{origin}: the field {wide[0]} has the shape {array[wide[0]].shape}, but a column "
                "has one value in each row."
            )
        return {name: _column(array[name]) for name in names}
    if array.ndim != 2:
        raise InputError(
            f"{origin}: an array of shape {array.shape} is no table. Give one of rows and columns, "
            "or one with named fields."
        )
    return dict(enumerate(_column(array).T))


def as_frame(table: Any, origin: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "__array__") and not isinstance(table, Mapping):
        table = _columns(np.asanyarray(table), origin)
    elif isinstance(table, list) and len({len(r) for r in table if isinstance(r, list)}) > 1:
        raise InputError(f"{origin}: the rows of the table differ in length.")
    try:
        return pd.DataFrame(table)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"{origin}: this {type(table).__name__} is no table, which has a list of values for "
            "each column, all of one length."
        ) from error
