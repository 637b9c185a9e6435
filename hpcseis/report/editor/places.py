"""The dispersion images of the page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data.curves import Place, place_keys
from hpcseis.methods.dispersion.line import LocalCurves
from hpcseis.methods.dispersion.sketch import Sketch
from hpcseis.methods.passive.curve import ArrayCurve
from hpcseis.report.editor.choice import statement, worst_and_sample
from hpcseis.report.editor.page import deflated, editor_page, numbers

_BYTES_PER_NODE = 12  # of an axis, as text


def _sketches(place: LocalCurves) -> dict[str, Sketch]:
    """By the kind of velocity."""
    sketches = {"phase": place.sketch} if place.sketch else {}
    if (group := place.group) and sketches:
        sketches["group"] = Sketch.of(group.frequencies, group.slownesses, group.amplitude)
    return sketches


def _size(sketch: Sketch) -> int:
    return sketch.shades.size + _BYTES_PER_NODE * sum(sketch.shades.shape)


def array_place(table: pd.DataFrame, curve: ArrayCurve) -> LocalCurves:
    """The one place of an array that has listened to noise."""
    x, y = table[["x", "y"]].iloc[0]
    limits = dict(zip(("resolution", "aliasing"), 1 / np.array(curve.array.limits), strict=True))
    sketch = Sketch.of(curve.frequencies, curve.array.wavenumbers, curve.contrast, limits)
    return LocalCurves(x, 0.0, [], y=y, z=table["z"].iloc[0], sketch=sketch)


class PlaceEditor:
    """The worst places are those with the fewest picks of the fundamental mode."""

    def __init__(self, places: Sequence[LocalCurves], table: pd.DataFrame) -> None:
        self._keys, self._all = place_keys(table), places
        counts = table[table["mode"] == 0].value_counts(self._keys).to_dict()
        drawn = [(place, sketches) for place in places if (sketches := _sketches(place))]
        picks = np.array([counts.get(self._key(place), 0) for place, _ in drawn])
        sizes = np.array([float(sum(map(_size, each.values()))) for _, each in drawn])
        chosen, worst = worst_and_sample(-picks, sizes)
        self._held = [(drawn[n], int(picks[n])) for n in chosen]
        imaged = max(sum(place.length > 0 for place in places), len(drawn))
        self.note = statement(len(chosen), worst, imaged, "places")

    def _key(self, place: LocalCurves) -> tuple[float | None, ...]:
        return (place.x, place.y)[: len(self._keys)]

    def page(self, folder: Path, table: pd.DataFrame) -> str:
        panels: list[dict[str, Any]] = [
            {
                "name": f"{Place(place.x, place.y)} m",
                "place": [float(place.x), float(place.y or 0), *numbers([place.z], 9)],
                "kind": kind,
                "doubt": "no curve was found" * (not picks),
                "badness": -picks,
                "frequencies": sketch.frequencies.tolist(),
                "axis": numbers(sketch.axis, 9),
                "limits": {name: size for name, size in sketch.limits.items() if size < np.inf},
                "shades": deflated(sketch.shades.tobytes()),
            }
            for (place, sketches), picks in self._held
            for kind, sketch in sketches.items()
        ]
        content = {
            "note": self.note,
            "wave": table["wave"].iloc[0],
            "on_map": "y" in table,
            "velocities": np.quantile(table["velocity"], [0, 1]).tolist(),
            "band": np.quantile(table["frequency"], [0, 1]).tolist(),
            "stations": [[float(place.x), float(place.y or 0), 0] for place in self._all],
            "panels": panels,
        }
        held = [self._key(place) for (place, _), _ in self._held]
        shown = pd.MultiIndex.from_frame(table[self._keys]).isin(held)
        return editor_page("curves", folder, table, shown, content)
