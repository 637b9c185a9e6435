"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-"})
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019\u00a0\u202f\u2009]\d{3})+([.,]\d*)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


def _tidy(cell: str) -> str:
    cell = cell.strip().replace("\u2212", "-").removeprefix("'")
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Which of '.' and ',' the cells prove to be the decimal mark; None if they prove neither."""
    votes = {".": 0, ",": 0}
    for text, count in Counter(cells).items():
        if _NUMERIC.fullmatch(cell := _tidy(text)):
            last = max(".,", key=cell.rfind)
            if last not in cell:
                continue
            if cell.count(last) > 1:
                votes["," if last == "." else "."] += count
            elif not _GROUPED[last].fullmatch(cell):
                votes[last] += count
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, mark: str | None) -> float:
    """The value of a cell; NaN for a blank. Raises ValueError with the cause."""
    cell = _tidy(cell)
    if cell.lower() in BLANKS:
        return float("nan")
    if mark is None and _GROUPED[","].fullmatch(cell):
        raise ValueError("may have a decimal comma or a thousands comma; use a decimal point")
    group = "." if mark == "," else ","
    if group in cell and _NUMERIC.fullmatch(cell):
        if not _GROUPED[group].fullmatch(cell):
            raise ValueError(f"does not use the decimal mark '{mark}' of the rest of the file")
        cell = cell.replace(group, "")
    try:
        return float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        raise ValueError("is not a number") from None


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_tidy(cell)))
