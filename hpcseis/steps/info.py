"""`info`: what a file or an object holds, and how it is read."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from hpcseis.data.model import UNITS
from hpcseis.io.contents import Entry, describe_all
from hpcseis.io.files import as_list
from hpcseis.io.geometry import POSITIONS
from hpcseis.messages import readable
from hpcseis.options.info import COMMAND, InfoOptions
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def info(run: Run, options: InfoOptions, files: Any) -> list[Entry]:
    return describe_all(as_list(files))


def _span(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return "not given"
    low, high = min(known), max(known)
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"


def _lines(entry: Entry) -> dict[str, str]:
    lines: dict[str, str] = {
        name: str(entry[name]) for name in ("shots", "picks", "crs") if entry.get(name) is not None
    }
    if "traces" in entry:
        lines["traces"] = f"{entry['traces']}, component {', '.join(entry['components'])}"
        lines["samples"] = (
            f"{entry['samples']} at {1e3 * entry['dt']:g} ms, from {1e3 * entry['t0']:g} ms"
        )
    for name in POSITIONS:
        if name in entry and (name.endswith("x") or any(entry[name])):
            lines[f"{name} (m)"] = _span(entry[name])
    if "nodes" in entry:
        lines["nodes"] = ", ".join(f"{count} in {axis}" for axis, count in entry["nodes"].items())
    for name, limits in entry.get("ranges", {}).items():
        unit = (UNITS | {"time": "s"}).get(name, "m" if name in (*"xyz", "surface") else "1")
        lines[name + f" ({unit})" * (unit != "1")] = _span([float(f"{v:.7g}") for v in limits])
    return lines | ({"read as": "; ".join(entry["notes"])} if entry.get("notes") else {})


def show(entries: list[Entry], options: InfoOptions) -> None:
    if options.json_:
        print(json.dumps(entries))
        return
    for entry in entries:
        print(f"{readable(entry['file'])}: {entry['format']}")
        for name, text in _lines(entry).items():
            print(f"  {name:16}{text}")
