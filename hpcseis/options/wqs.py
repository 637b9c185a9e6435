from __future__ import annotations

from typing import Literal

from pydantic import NonNegativeFloat

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS
from hpcseis.options._wave_inversion import BACKGROUND, WRITES, QUpdateOptions


class WqsOptions(QUpdateOptions):
    measure: Literal["peak", "centroid"] | None = None
    """Of each spectrum; the centroid is steadier. Default: the peak, if the band holds it."""
    mixing: NonNegativeFloat | None = None
    """Average spectra over about this many m to either side. Default: from the wavelength."""


COMMAND = Command(
    "wqs",
    72,
    "Invert the peak frequencies of surface waves for a Qs section, with the wave equation.",
    WqsOptions,
    (*RECORD_INPUTS, BACKGROUND),
    WRITES,
)
