"""TOML files, with the line of each key for messages."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcseis.errors import InputError
from hpcseis.io.files import read_lines


@dataclass(frozen=True)
class Document:
    path: Path
    values: dict[str, Any]
    lines: list[str]

    def place(self, table: str | None, key: str | None = None) -> str:
        """The file and line of a key in a table, or of the table's own heading."""
        current, heading = None, None
        for number, line in enumerate(self.lines, 1):
            if opened := re.match(r"""\s*\[+\s*["']?([^\]"']*?)["']?\s*\]""", line):
                current = opened[1]
                heading = number if current == table else heading
            elif current == table and key and line.partition("=")[0].strip(" \t\"'") == key:
                return f"{self.path}, line {number}"
        return f"{self.path}, line {heading}" if heading else str(self.path)


def _hint(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return " Use straight quotation marks."
    if "\\" in line:
        return " Write paths with / or in single quotes."
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return " Use a decimal point."
    if line.lstrip().startswith("["):
        return ' To run a command twice, give the table another name and command = "...".'
    return " Text needs quotation marks; true and false are lower case."


def read_toml(path: Path) -> Document:
    # No-break spaces come from copying out of web pages and word processors.
    lines = [re.sub(r"^[\s\u00a0]+|\u00a0(?==)|(?<==)\u00a0", " ", s) for s in read_lines(path)]
    try:
        return Document(path, tomllib.loads("\n".join(lines) + "\n"), lines)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{path}: not valid TOML: {error}.") from error
        cause, number = str(error).replace(found[0], ""), int(found[1])
        hint = _hint(lines[min(number, len(lines)) - 1])
        raise InputError(f"{path}, line {number}: not valid TOML: {cause}.{hint}") from error
