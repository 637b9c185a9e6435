"""Putting the page together from its sources, its panels and its table."""

from __future__ import annotations

import base64
import json
import os
import re
import string
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hpcseis.io.table import with_crs, write_table
from hpcseis.messages import readable

FORMAT_VERSION = 1
NAME = "edit.html"
MOST_ROWS = 200_000  # of a table that the page holds whole
_MOST_TABLE_BYTES = 2**25  # the same, for a table that the user has changed
_SOURCES = Path(__file__).parent
_SHARED = ("decode", "table", "edits", "plot", "marks", "chart", "tools", "files")
_SCRIPTS = {"picks": ("filters", "gathers"), "curves": ("images",)}
_TABLE = re.compile(r'^<script id="table" type="text/plain" data-whole="1">.*$', re.M)


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def deflated(data: bytes) -> str:
    return encoded(zlib.compress(data, 1))


def numbers(values: ArrayLike, decimals: int = 7) -> list[float | None]:
    """JSON has no NaN."""
    rounded = np.round(np.asarray(values, float), decimals)
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


def _table_element(csv: bytes, is_whole: bool) -> str:
    return (
        f'<script id="table" type="text/plain" data-whole="{is_whole:d}">{deflated(csv)}</script>'
    )


def _as_written(table: pd.DataFrame) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "table.csv"), table)
        return path.read_bytes()


def editor_page(
    name: str, folder: Path, table: pd.DataFrame, shown: NDArray[np.bool_], content: dict[str, Any]
) -> str:
    """`name` is picks or curves. Of a long `table` the page holds only the `shown` rows."""
    is_whole = len(table) <= MOST_ROWS
    held = with_crs(table if is_whole else table[shown])
    content = content | {
        "format_version": FORMAT_VERSION,
        "name": name,
        "folder": "/".join(Path(os.path.abspath(folder)).parts[1:][-2:]),
        "crs": with_crs(table[:1]).get("crs", pd.Series([""])).iloc[0],
    }
    text = readable(json.dumps(content, ensure_ascii=False, allow_nan=False, separators=",:"))  # type: ignore[arg-type]
    scripts = (f"{each}.js" for each in (*_SHARED, *_SCRIPTS[name], "main"))
    return string.Template((_SOURCES / "page.html").read_text("utf-8")).substitute(
        style=(_SOURCES / "page.css").read_text("utf-8"),
        content=text.replace("<", "\\u003c"),  # so that no text can end its element
        table=_table_element(_as_written(held), is_whole),
        script="\n".join((_SOURCES / each).read_text("utf-8") for each in scripts),
    )


def with_table(page: str, table: Path) -> str:
    """The page with the table as it is now. One that holds only some rows asks for it anyway."""
    if table.stat().st_size > _MOST_TABLE_BYTES:
        return _TABLE.sub(lambda old: old[0].replace('whole="1"', 'whole="0"'), page)
    return _TABLE.sub(lambda _: _table_element(table.read_bytes(), True), page)
