from __future__ import annotations

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._shared import StepOptions, TableOptions


class VsOptions(StepOptions, TableOptions):
    wave: Literal["rayleigh", "love"] | None = None
    """Use only this wave; it is also that of curves that name none. Default: all curves."""
    kind: Literal["phase", "group"] | None = None
    """Use only this velocity; it is also that of curves that name none. Default: all curves."""
    modes: int | None = Field(None, ge=1)
    """Use only this many modes, counting the fundamental. Default: all curves."""
    poisson: float | None = Field(None, ge=0, lt=0.5)
    """A fixed Poisson's ratio. Default: Vp of the model, or about 0.4, adjusted to the curves."""
    density: float | None = Field(None, ge=100, le=10_000)
    """A fixed density, in kg/m3. Default: that of the model, or rising slowly with Vs."""
    depth: PositiveFloat | None = None
    """The depth of the half-space, in m. Default: 0.7 of the longest wavelength."""
    layers: int | None = Field(None, ge=5, le=200)
    """How many layers of fixed thickness, counting the half-space. Default: from the data."""
    horizontal_smoothing: NonNegativeFloat | None = None
    """The distance over which Vs may drift by 5 %, in m; 0 is off. Default: from wavelengths."""
    solver: Literal["svd", "cg"] = "svd"
    """How each damped step is solved: by singular values, or by conjugate gradients."""
    iterations: NonNegativeInt = 30
    """The most iterations for each start and each choice of weights."""
    ensemble: int = Field(40, ge=0, le=10_000)
    """Inversions per profile for its uncertainty. With 0 it comes from the Jacobian alone."""


COMMAND = Command(
    "vs",
    60,
    "Invert dispersion curves for Vs profiles, and a section or a volume.",
    VsOptions,
    (
        Input(
            "curves",
            "Tables of dispersion curves, such as the curves.csv of `dispersion` and of `passive`.",
            many=True,
        ),
        optional("model", "A model.h5 or a layers table whose Vp and density are used and kept."),
        optional(
            "topography",
            "Ground elevations, as a table of x, z. Default: the model's, or the curves' column z.",
        ),
    ),
    ("profiles.csv", "sites.csv", "predicted.csv", "model.h5"),
)
