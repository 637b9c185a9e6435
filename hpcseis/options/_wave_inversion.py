"""The options of the commands that fit surface waves with the wave equation."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from hpcseis.options._command import Input, Options
from hpcseis.options._inversion import InversionOptions
from hpcseis.options._records import RecordsOptions
from hpcseis.options._waves import SolverOptions

BACKGROUND = Input(
    "model", "Vs, and Vp for Rayleigh waves: a model.h5 or a layers table.", flag=True
)
WRITES = ("model.h5", "predicted.csv")


class SectionOptions(Options):
    """Those that `fwi` has too."""

    iterations: NonNegativeInt = 20
    """The most iterations to run, over all passes."""
    check: bool = True
    """Leave out a quarter of the shots at first, and hand on the start unless they fit better."""
    hold_out: float = Field(0.0, ge=0, lt=1)
    """The share of the shots to leave out, evenly along the line, and to judge the result by."""
    weight: NonNegativeFloat | None = None
    """A fixed regularisation weight; 1 suits usual ground. Default: the likeliest for the data."""
    horizontal_smoothing: PositiveFloat | None = None
    """The length of the narrowest changes, in m. Default: from the traces and the wavelengths."""
    vertical_smoothing: PositiveFloat | None = None
    """Their height at the ground, in m; it grows with depth. Default: from the wavelengths."""
    depth: PositiveFloat | None = None
    """How deep the section may change, in m. Default: from the wavelengths and the offsets."""
    spacing: PositiveFloat | None = None
    """Of the solver's nodes along the line, in m. Default: from each frequency's wavelength."""
    precision: Literal["single", "double"] = "single"
    """Of the Jacobian."""
    memory: PositiveFloat | None = None
    """GiB per rank for factors; what does not fit is recomputed. Default: 30 % of the rank's."""
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""
    checkpoint_interval: NonNegativeFloat | None = None
    """The least seconds between checkpoints, which follow passes. Default: 10."""


class WaveInversionOptions(SectionOptions, SolverOptions, InversionOptions, RecordsOptions):
    sampling: Literal["full", "saa", "sa", "saa+", "sa+"] = "full"
    """All shots, one subset (saa), or a new one for each pass (sa); + changes nothing here."""
    time_step: PositiveFloat | None = None
    """Has no effect, as waves are solved in frequency."""
    mechanisms: int | None = Field(None, ge=0, le=5)
    """0 ignores Q. Otherwise Q is the same at all frequencies."""
    reference_frequency: PositiveFloat | None = None
    """Where velocities hold, in Hz. Default: 30; for records from simulate, the dominant one."""
    min_frequency: PositiveFloat | None = None
    """The bottom of the band, in Hz. Default: from the records."""
    max_frequency: PositiveFloat | None = None
    """The top of the band, in Hz. Default: from the records."""
    min_offset: NonNegativeFloat | None = None
    """In m. Default: a fraction of the dominant wavelength."""
    max_offset: PositiveFloat | None = None
    """In m. Default: as far as the wave stands above the noise."""


class VelocityUpdateOptions(WaveInversionOptions):
    min_velocity: PositiveFloat | None = None
    """Lower bound of Vs, in m/s. Default: from the start model and the records."""
    max_velocity: PositiveFloat | None = None
    """Upper bound of Vs, in m/s. Default: from the start model and the records."""
    tie_vp: bool | None = None
    """Keep Vp / Vs, and not Vp. Default: only if no model is given."""


class QUpdateOptions(WaveInversionOptions):
    start_q: float | None = Field(None, ge=3)
    """Start from this Qs everywhere. Default: the model's, or the mean that the records imply."""
    min_q: float = Field(4.0, ge=3)
    """Lower bound of Qs."""
    max_q: PositiveFloat = 2000.0
    """Upper bound of Qs."""
    tie_qp: bool | None = None
    """Make Qp twice Qs, and do not keep it. Default: only if the model has no Qp."""
