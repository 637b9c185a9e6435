"""The inputs and options of every command that reads shot records."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from hpcseis.options._command import Input, optional
from hpcseis.options._shared import TOPOGRAPHY, TableOptions

RECORDS = Input(
    "records",
    "SEG-2, SEG-Y, SEG-D, SU, SAC or miniSEED files, matrices in text or .npy, a folder of them, "
    "or a survey.h5.",
    many=True,
)
NOISE = Input("noise", "SAC, miniSEED, SEG-2 or SEG-Y files, or a folder of them.", many=True)
GEOMETRY = optional(
    "geometry",
    "Positions that replace those in the headers: a table with a row per trace, or, with the "
    "flag given twice, a list of shots and a list of receivers.",
    many=True,
)
RECORD_INPUTS = (RECORDS, GEOMETRY, TOPOGRAPHY)


class ReceiverOptions(TableOptions):
    """All that records of noise need."""

    component: Literal["z", "x", "y"] | None = None
    """The component to use: vertical, in-line or cross-line. Default: the vertical."""
    channels: str | None = None
    """The only channels to use, counted from 1 in each record, such as 1-48 or 1-12,14,20-24."""
    receiver_spacing: float | None = None
    """A regular spread: the step in x from one channel to the next, in m."""
    first_receiver: float | None = None
    """A regular spread: the x of channel 1, in m. Default: 0."""
    header_unit: Literal["m", "ft", "cm", "degrees", "arcsec"] | None = None
    """The unit of positions in the headers. Default: what the headers say. Longitudes and
    latitudes there are used, and projected, only with degrees or arcsec."""
    sample_interval: PositiveFloat | None = None
    """In s, for a matrix or for wrong headers. Default: what the headers say."""


class RecordsOptions(ReceiverOptions):
    first_source: float | None = None
    """Regular shots: the x of the first, in m."""
    source_spacing: float | None = None
    """Regular shots: the step in x from one record to the next, in m."""
    spread_spacing: float | None = None
    """A spread that moves, as a streamer does: its step in x from one record to the next, in m.
    The source moves with it, unless that has its own positions."""
    blows: PositiveInt = 1
    """How many records in a row are shot at each place, for these two spacings."""
    blow_times: str | None = None
    """Cut a continuous record at these times, in s after its first sample: a list such as 2,7.5,
    a table with the column time, auto to detect them, or none. Default: at three or more
    blows that are alike."""
    record_length: PositiveFloat | None = None
    """Of each record that is cut out, in s. Default: up to the next blow, and at most 3 s."""
    auxiliary: int | None = Field(None, ge=0, le=1000)
    """How many traces at the start of each record are auxiliary. Default: what the headers say."""
    t0: float | None = None
    """The time of the first sample, in s; negative before the shot. Default: from the headers."""
    undo_statics: bool = False
    """Take off the statics that the headers say are applied."""
    stack: bool = True
    """Stack repeated blows: records with the same source, receivers and sampling that are alike."""
