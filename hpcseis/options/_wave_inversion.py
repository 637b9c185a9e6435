"""The options of the commands that fit surface waves with the wave equation."""

from __future__ import annotations

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from hpcseis.options._command import Input
from hpcseis.options._inversion import InversionOptions
from hpcseis.options._records import RecordsOptions
from hpcseis.options._waves import SolverOptions

BACKGROUND = Input("model", "Vp and Vs: a model.h5 or a layers table.", flag=True)
WRITES = ("model.h5", "predicted.csv")


class WaveInversionOptions(SolverOptions, InversionOptions, RecordsOptions):
    iterations: NonNegativeInt = 20
    """The most iterations to run."""
    weight: NonNegativeFloat | None = None
    """A fixed regularisation weight. Default: from the residuals at the start of each pass."""
    min_frequency: PositiveFloat | None = None
    """The bottom of the band, in Hz. Default: from the records."""
    max_frequency: PositiveFloat | None = None
    """The top of the band, in Hz; the time grows with its cube. Default: from the records."""
    min_offset: NonNegativeFloat | None = None
    """In m. Default: a fraction of the dominant wavelength."""
    max_offset: PositiveFloat | None = None
    """In m. Default: as far as the wave stands above the noise."""
    hold_out: float = Field(0.0, ge=0, lt=1)
    """The share of the shots to leave out, evenly along the line, and to judge the result by."""
    memory: PositiveFloat | None = None
    """GiB per rank for wavefields; what does not fit is recomputed. Default: half of the rank's."""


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
    """Take Qp as twice Qs, and do not hold it. Default: only if the model has no Qp."""
