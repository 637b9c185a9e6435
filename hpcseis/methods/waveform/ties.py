"""From fields of changes to a whole medium."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcseis.data import rock
from hpcseis.inversion import Properties
from hpcseis.methods.waveform import constants as c


class Changed(NamedTuple):
    """`slopes[property][field]` is the derivative of a velocity's logarithm, or of a 1/Q."""

    values: Properties
    slopes: dict[str, Properties]


@dataclass(frozen=True)
class Ties:
    """A change is one of the logarithm. That of 1/Q adds to it where there is hardly any loss.

    The fields vp and qp are what those do beyond following the fields vs and qs.
    """

    vs: tuple[float, float] = (0.0, np.inf)  # bounds
    inverse_qs: tuple[float, float] = (0.0, 1 / c.LEAST_Q)
    vp_follows: bool | None = None  # None: unless water sets it
    qp_follows: bool = True
    slight: float = c.SLIGHT_LOSS  # added to 1/Qs before its logarithm is changed

    def added(self, name: str) -> float:
        return {"qs": self.slight, "qp": self.slight / rock.QP_OVER_QS}.get(name, 0.0)

    def __call__(self, start: Properties, changes: Properties) -> Changed:
        zero = np.zeros_like(start["vs"])
        by_vs, by_qs, by_vp, by_qp = (changes.get(name, zero) for name in ("vs", "qs", "vp", "qp"))
        ratio = start["vp"] / start["vs"]
        follows = np.interp(ratio, c.SATURATED, (1, 0)) if self.vp_follows is None else 0 * zero
        follows = follows + bool(self.vp_follows)
        wanted = start["vs"] * np.exp(by_vs)
        vs = wanted.clip(*self.vs)
        free = 1.0 * (vs == wanted)
        wanted = start["vp"] * (vs / start["vs"]) ** follows * np.exp(by_vp)
        vp = np.maximum(wanted, np.minimum(ratio, rock.LEAST_VP_OVER_VS) * vs * (1 - 1e-9))
        solid = 1.0 * (vp == wanted)
        values = {"vp": vp, "vs": vs, "rho": start["rho"]}
        slopes = {"vs": {"vs": free}, "vp": {"vs": free * (1 + solid * (follows - 1)), "vp": solid}}
        for name, change, bounds in (
            ("qs", by_qs, self.inverse_qs),
            ("qp", self.qp_follows * by_qs + by_qp, (self.inverse_qs[0] / 10, 1 / c.LEAST_Q)),
        ):
            key, least = f"inverse_{name}", self.added(name)
            wanted = start[key] + (start[key] + least) * np.expm1(change)
            values[key] = wanted.clip(*bounds)
            slope = (wanted + least) * (np.abs(values[key] - wanted) < 1e-12)
            slopes[key] = {"qs": self.qp_follows * slope} | {name: slope}
        return Changed(values, slopes)
