"""The unknowns of one profile, and what is believed of them before any data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.data import Floats, rock
from hpcseis.methods.whole_records import constants as c
from hpcseis.numerics.least_squares import Quadratic, total
from hpcseis.physics.layered.response import LossyLayers

_THINNEST = 0.02  # of a layer's depth
_PAST = (-0.5, 0.5)  # how far a trial may pass the limits, which the belief itself keeps
_HELD = 0.003


@dataclass(frozen=True, eq=False)
class Strata:
    """Logarithms of the depths of the interfaces, and of four numbers for each layer.

    These are Vs, the excess of Vp/Vs over its least, Qs, and Qp/Qs, so any values make a solid.
    """

    values: Floats

    @classmethod
    def of(cls, depth: Floats, vs: Floats, vp: Floats, qs: Any, q_ratio: Any) -> Strata:
        excess = np.maximum(vp / vs - rock.LEAST_VP_OVER_VS, c.LIMITS["excess"][0])
        rows = np.broadcast_arrays(vs, excess, qs, q_ratio)
        return cls(np.log(np.concatenate([depth, *rows]))).bounded()

    def __len__(self) -> int:
        return (len(self.values) + 1) // 5

    def part(self, name: str) -> slice:
        count = len(self)
        end = count * (1 + ("depth", "vs", "excess", "qs", "q_ratio").index(name)) - 1
        return slice(max(end - count, 0), end)

    def __getitem__(self, name: str) -> Floats:
        if name == "vp":
            return self["vs"] * (rock.LEAST_VP_OVER_VS + self["excess"])
        return (
            self["qs"] * self["q_ratio"] if name == "qp" else np.exp(self.values[self.part(name)])
        )

    @property
    def thickness(self) -> Floats:
        return np.diff(self["depth"], prepend=0)

    def bounded(self) -> Strata:
        values = self.values.copy()
        for name, limits in c.LIMITS.items():
            values[self.part(name)] = values[self.part(name)].clip(*np.log(limits) + _PAST)
        depth, gaps = values[self.part("depth")], _THINNEST * np.arange(len(self) - 1)
        depth[:] = np.maximum.accumulate(depth - gaps) + gaps
        return Strata(values)

    def layers(self, reference: float) -> LossyLayers:
        vs = self["vs"]
        rho = rock.density_from(vs)
        return LossyLayers(self.thickness, self["vp"], vs, rho, self["qp"], self["qs"], reference)

    def at(self, name: str, depth: Floats) -> Floats:
        return self[name][np.searchsorted(self["depth"], depth, side="right")]

    def times(self, name: str, factor: Any) -> Strata:
        values = self.values.copy()
        values[self.part(name)] += np.log(factor)
        return Strata(values).bounded()

    def relayered(self, depth: Floats) -> Strata:
        """With interfaces at `depth`; each new layer copies what was in its middle."""
        owner = np.searchsorted(self["depth"], middles(depth))
        table = self.values[len(self) - 1 :].reshape(4, -1)[:, owner]
        return Strata(np.append(np.log(depth), table)).bounded()

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """By the unknowns: the thickness, and the log of each property. Shaped (layer, unknown)."""
        unit = np.eye(len(self.values))
        own = {name: unit[self.part(name)] for name in ("depth", *c.LIMITS)}
        share = (self["excess"] * self["vs"] / self["vp"])[:, None]
        return own | {
            "thickness": np.diff(self["depth"][:, None] * own["depth"], axis=0, prepend=0),
            "vp": own["vs"] + share * own["excess"],
            "rho": rock.DENSITY_EXPONENT * own["vs"],
            "qp": own["qs"] + own["q_ratio"],
        }

    def chain(self, **derivatives: Any) -> Any:
        """Derivatives by what `slopes` names, with layers last, as derivatives by the unknowns."""
        slopes = np.vstack([self.slopes[name] for name in derivatives])
        return np.concatenate(list(derivatives.values()), axis=-1) @ slopes


def middles(depth: Floats) -> Floats:
    """A typical depth in each of the layers that these interfaces part."""
    return np.sqrt(np.append(depth[0] / 4, depth) * np.append(depth, 2 * depth[-1]))


@dataclass(frozen=True)
class Belief:
    """Ground gets stiffer downwards, mostly by small steps and sometimes by a large one.

    Interfaces are expected at equal ratios between `depths`. What is `held` keeps its usual value.
    """

    depths: tuple[float, float]
    held: tuple[str, ...] = ()

    def __call__(self, strata: Strata) -> Quadratic:
        slopes, thickness = strata.slopes, strata.thickness
        log = {name: np.log(strata[name]) for name in ("vp", *c.LIMITS)}
        step = {name: np.diff(log[name]) for name in log}
        by = {name: np.diff(slopes[name], axis=0) for name in log}
        even = np.diff(np.geomspace(*self.depths, len(thickness)), prepend=0)
        rows = [
            (
                np.log(thickness / even),
                slopes["thickness"] / thickness[:, None],
                c.THICKNESS_SPREAD,
            ),
            (step["q_ratio"], by["q_ratio"], c.Q_RATIO_JUMP),
            (
                step["qs"] - c.QS_FOLLOWS_VS * step["vs"],
                by["qs"] - c.QS_FOLLOWS_VS * by["vs"],
                c.QS_JUMP,
            ),
        ]
        for name, usual, spread in (
            ("excess", c.EXCESS, c.EXCESS_SPREAD),
            ("qs", c.USUAL_QS, c.QS_SPREAD),
            ("q_ratio", rock.QP_OVER_QS, c.Q_RATIO_SPREAD),
        ):
            # It is one belief, which all layers share.
            spread = _HELD if name in self.held else spread * len(strata) ** 0.5
            rows.append((log[name] - np.log(usual), slopes[name], spread))
        beyond = []
        for name in ("vs", "vp"):
            stiffest = [log[name][: n + 1].argmax() for n in range(len(strata))]
            fall = log[name] - log[name][stiffest], slopes[name] - slopes[name][stiffest]
            beyond.append((*fall, c.FALL_SPREAD))
        for name, limits in c.LIMITS.items():
            off = log[name] - log[name].clip(*np.log(limits))
            beyond.append((off, slopes[name], c.LIMIT_SPREAD))
        rows += [(off, slope * (off != 0)[:, None], spread) for off, slope, spread in beyond]
        residuals, jacobian = (np.concatenate([row[n] / row[2] for row in rows]) for n in (0, 1))
        jumps, by_jumps = (
            np.stack([each["vs"], each["vp"], each["vp"] - each["vs"]], axis=-1) / c.JUMPS
            for each in (step, by)
        )
        interfaces = Quadratic.robust(jumps, by_jumps.swapaxes(1, 2), c.JUMP_FREEDOM)
        return total(Quadratic.of(residuals, jacobian), interfaces)
