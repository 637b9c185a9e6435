"""A dispersion image in one byte a cell, which is small enough to keep for every place."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.images import Image
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.spectra import divided


@dataclass(frozen=True, eq=False)
class Sketch:
    frequencies: Floats
    axis: Floats  # rising wavenumbers; for group velocity, slownesses
    shades: NDArray[np.uint8]  # (frequency, axis); the peak of each frequency is 255
    limits: dict[str, float]  # wavelengths, by name

    @classmethod
    def of(
        cls, f: Floats, axis: Floats, amplitude: Floats, limits: dict[str, float] | None = None
    ) -> Sketch:
        amplitude = np.fmax(amplitude, 0)
        shades = np.rint(255 * divided(amplitude, amplitude.max(axis=1, keepdims=True)))
        return cls(f, axis, shades.astype(np.uint8), limits or {})

    @classmethod
    def of_image(cls, image: Image | None) -> Sketch | None:
        if image is None:
            return None
        power = image.power if image.sharpened is None else image.sharpened
        return cls.of(image.frequencies, image.wavenumbers, np.sqrt(power), asdict(image.limits))


def sketched(context: Context, count: int) -> NDArray[np.intp]:
    """The numbers of the places that keep a sketch."""
    is_wanted = context.output and context.options.figures
    return spread_over(count, c.SKETCHED_PLACES if is_wanted else 0)
