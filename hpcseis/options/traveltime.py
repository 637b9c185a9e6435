from __future__ import annotations

from typing import Literal

from pydantic import PositiveFloat

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import TOPOGRAPHY, PairTableOptions, StepOptions


class TraveltimeOptions(StepOptions, PairTableOptions):
    wave: Literal["p", "s"] = "p"
    """p uses vp and qp, s uses vs and qs."""
    spacing: PositiveFloat | None = None
    """Grid spacing, in m. Default: the model's own, or from the layers and offsets."""


COMMAND = Command(
    "traveltime",
    25,
    "Compute first-arrival times through a model, and t* if the model has Q.",
    TraveltimeOptions,
    (
        Input("model", "A model.h5 or a layers table."),
        Input("table", "Sources and receivers, as CSV or .sgt."),
        TOPOGRAPHY,
    ),
    ("picks.csv",),
)
