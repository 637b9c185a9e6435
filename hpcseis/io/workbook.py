"""The sheets of an .xlsx file, as lines of text, so that they read like any other table."""

from __future__ import annotations

import warnings
import zipfile
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.files import MAX_UNZIPPED_BYTES, read_start

_MAX_CELLS = 2**24


def is_workbook(path: Path) -> bool:
    return read_start(path, 4) == b"PK\3\4"


def _cell(value: object) -> str:
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _sheets(path: Path) -> dict[str, list[str]]:
    import openpyxl

    with zipfile.ZipFile(path) as packed:
        if sum(each.file_size for each in packed.infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{path}: it unpacks to over {MAX_UNZIPPED_BYTES >> 20} MiB. Save it as CSV."
            )
    sheets: dict[str, list[str]] = {}
    cells = 0
    with path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            lines = []
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + 1 + len(row)) > _MAX_CELLS:
                    raise InputError(f"{path}: it spans over {_MAX_CELLS} cells. Save it as CSV.")
                lines.append([_cell(value) for value in row])
            if any(map(any, lines)):
                width = max(map(len, lines))
                sheets[sheet.title] = ["\t".join(row + [""] * (width - len(row))) for row in lines]
    return sheets


def read_sheets(path: Path) -> dict[str, list[str]]:
    """Those that hold something, by name. Cells are set apart by tabs, and a line is a row."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and the like
            sheets = _sheets(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path}: this is no sound .xlsx file ({error}). Save it as CSV."
        ) from error
    if not sheets:
        raise InputError(f"{path}: every sheet is empty.")
    return sheets
