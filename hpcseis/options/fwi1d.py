from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hpcseis.options._command import Command, optional
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class WholeRecordsOptions(RecordsOptions, StepOptions):
    source: Literal["z", "x", "y", "explosion"] | None = None
    """A vertical, in-line or cross-line force, or an explosion. Default: z, or y for SH."""
    source_depth: float = Field(0.0, ge=0, le=1000)
    """Of all sources, in m below the ground."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records and their wavelengths."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records and their wavelengths."""
    max_offset: PositiveFloat | None = None
    """In m. Default: 50 trace spacings, or the longest wavelength."""
    reference_frequency: PositiveFloat | None = None
    """Where velocities are stated, in Hz. Default: 30, or the nearest end of the band."""

    @model_validator(mode="after")
    def _explosion_is_buried(self) -> Self:
        if self.source == "explosion" and not self.source_depth:
            raise ValueError("--source explosion needs a --source-depth.")
        return self


class Fwi1dOptions(WholeRecordsOptions):
    aperture: PositiveFloat | None = None
    """The length of line behind each profile, in m. Default: about 16 trace spacings."""
    layers: int = Field(8, ge=3, le=20)
    """The number of layers, with the half-space. Their depths are fitted."""
    depth: PositiveFloat | None = None
    """Where the half-space is expected to begin, in m. Default: from wavelengths and offsets."""
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""
    checkpoint_interval: NonNegativeFloat | None = None
    """Seconds between checkpoints. Default: 10, or 20 times as long as one takes to write."""


COMMAND = Command(
    "fwi1d",
    62,
    "Fit whole records with layers, for Vp, Vs, Qp and Qs with their errors.",
    Fwi1dOptions,
    (
        RECORD_INPUTS[0],
        optional("model", "A start, and the Vp below the records' reach: a model.h5 or layers."),
        optional("picks", "First breaks. Default: they are picked."),
        optional("curves", "Dispersion curves. Default: they are measured."),
        *RECORD_INPUTS[1:],
    ),
    ("profiles.csv", "sites.csv", "model.h5"),
)
