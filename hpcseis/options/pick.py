from __future__ import annotations

from typing import Literal

from pydantic import PositiveFloat

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class PickOptions(RecordsOptions, StepOptions):
    frequency: PositiveFloat | None = None
    """The dominant frequency of the first arrivals, in Hz. Default: from their rise time."""
    phase: Literal["causal", "zero"] | None = None
    """Whether the wavelet starts at the arrival time, as a blow does, or is centred on it, as in
    correlated or simulated records. Default: zero if the nearest traces move before the shot."""
    max_offset: PositiveFloat | None = None
    """Pick no trace farther than this from its source, in m."""
    reciprocity: bool = True
    """Use reciprocal pairs to take off trigger errors, drop contradicted picks and test errors."""


COMMAND = Command(
    "pick",
    15,
    "Pick first breaks, each with an error.",
    PickOptions,
    RECORD_INPUTS,
    ("picks.csv", "picks.sgt", "edit.html"),
)
