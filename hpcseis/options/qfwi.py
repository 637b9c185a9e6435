from __future__ import annotations

from typing import Literal

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS
from hpcseis.options._wave_inversion import (
    BACKGROUND,
    WRITES,
    QUpdateOptions,
    VelocityUpdateOptions,
)


class QfwiOptions(QUpdateOptions, VelocityUpdateOptions):
    update: Literal["qs", "vs", "both"] = "qs"
    """What to solve for."""


COMMAND = Command(
    "qfwi",
    73,
    "Invert the waveforms of surface waves for Qs, and optionally Vs.",
    QfwiOptions,
    (*RECORD_INPUTS, BACKGROUND),
    WRITES,
)
