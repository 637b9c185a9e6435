from __future__ import annotations

import math
from typing import Any, Literal

from pydantic import Field, field_validator

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import StepOptions, TableOptions

_MOST_FREQUENCIES = 100_000


def _listed(text: str) -> list[float]:
    values: list[float] = []
    for part in text.replace(",", " ").split():
        try:
            numbers = [float(word) for word in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(1e-9 < each < 1e9 for each in numbers):
            raise ValueError(f"'{part}' is neither a positive frequency nor FIRST:LAST:STEP")
        first, last, stride = numbers * 3 if len(numbers) == 1 else numbers
        count = math.floor((last - first) / stride + 1e-9) + 1
        if count < 1:
            raise ValueError(f"'{part}' must run upwards")
        if len(values) + count > _MOST_FREQUENCIES:
            raise ValueError(f"at most {_MOST_FREQUENCIES} frequencies are allowed")
        values += [first + n * stride for n in range(count)]
    if not values:
        raise ValueError("give at least one frequency")
    return list(dict.fromkeys(values))


class ModesOptions(StepOptions, TableOptions):
    frequencies: str
    """In Hz, as a list such as 5,10,20, or as FIRST:LAST:STEP."""
    modes: int = Field(1, ge=1, le=1000)
    """How many modes, counting the fundamental."""
    wave: Literal["rayleigh", "love"] | None = None
    """Only this wave. Default: both."""
    kind: Literal["phase", "group"] | None = None
    """Only this velocity. Default: both."""
    derivatives: bool = False
    """Also write derivatives.csv: each velocity by each layer's thickness, vp, vs and rho."""

    @field_validator("frequencies", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> str:
        if not isinstance(given, str):
            given = ",".join(map(str, given)) if hasattr(given, "__iter__") else str(given)
        _listed(given)
        return given

    @property
    def frequency_list(self) -> list[float]:
        return _listed(self.frequencies)


COMMAND = Command(
    "modes",
    58,
    "Compute the Rayleigh and Love dispersion curves of a layered model.",
    ModesOptions,
    (Input("layers", "A layers table with thickness, vp, vs and rho."),),
    ("curves.csv", "derivatives.csv"),
)
