from __future__ import annotations

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from hpcseis.options._command import Command, Input
from hpcseis.options._inversion import InversionOptions
from hpcseis.options._shared import TOPOGRAPHY, PairTableOptions


class QtomoOptions(InversionOptions, PairTableOptions):
    error: PositiveFloat | None = None
    """The error of every t*, in s. Default: the error column, or an estimate from the values."""
    wave: Literal["p", "s"] = "p"
    """The wave that was measured: p uses vp and gives qp, s uses vs and gives qs."""
    spacing: PositiveFloat | None = None
    """Horizontal grid spacing, in m. Default: the model's own, or from the layers and offsets."""
    min_q: float = Field(2.0, ge=1)
    """Lower bound of Q."""
    max_q: PositiveFloat = 10_000.0
    """Upper bound of Q."""
    shot_terms: bool = True
    """Allow each shot a constant t*, for its reference wavelet."""
    receiver_terms: bool = True
    """Allow each receiver a constant t*, for its coupling."""
    uncertainty: bool = True
    """Also invert each half of the shots, for the error of Q. It doubles the time.
    Where only lossy bodies show and no mean Q, that is always done, to confirm them."""
    memory: NonNegativeFloat | None = None
    """GiB per rank for keeping traveltime fields. Default: a quarter of the rank's memory."""


COMMAND = Command(
    "qtomo",
    42,
    "Invert t* of first arrivals for a Q section or volume.",
    QtomoOptions,
    (
        Input("tstar", "A table of t*, such as tstar.csv, or a store (tstar.h5)."),
        Input("model", "The velocity: a model.h5 or a layers table.", flag=True),
        TOPOGRAPHY,
    ),
    ("model.h5", "predicted.csv"),
)
