"""First breaks and dispersion curves, as terms that keep a fit in the right valley."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hpcseis.data import Curves, Floats, Line, Picks, rock
from hpcseis.errors import InputError
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.strata import Strata
from hpcseis.numerics.least_squares import Quadratic, total
from hpcseis.physics.layered.modes import ElasticLayers, phase_sensitivity


def head_waves(thickness: Floats, speed: Floats, offset: Floats) -> tuple[Floats, Floats, Floats]:
    """First-arrival times, and their derivatives by the thicknesses and by log speed."""
    slowness = 1 / speed
    above = np.tri(len(speed), len(thickness), -1, dtype=bool)  # (refractor, layer)
    vertical = np.sqrt(np.maximum(slowness[:-1] ** 2 - slowness[:, None] ** 2, 0)) * above
    hidden = (above & (vertical == 0)).any(axis=1)
    times = offset[:, None] * slowness + np.where(hidden, np.inf, 2 * vertical @ thickness)
    first = times.argmin(axis=1)
    vertical, rows = vertical[first], np.arange(len(offset))
    legs = 2 * thickness / np.where(vertical > 0, vertical, np.inf)
    by_speed = np.column_stack([-legs * slowness[:-1] ** 2, 0 * offset])
    by_speed[rows, first] = -slowness[first] * (offset - slowness[first] * legs.sum(axis=1))
    return times[rows, first], 2 * vertical, by_speed


def _pooled(rows: pd.DataFrame, keys: list[pd.Series], along: str, value: str) -> pd.DataFrame:
    """The median row of each bin, and the relative scatter in it."""
    ratio = np.log(rows[value] / rows[along] if value == "time" else rows[value])
    scatter = 1.5 * (ratio - ratio.groupby(keys).transform("median")).abs()
    return rows.assign(scatter=scatter).groupby(keys).median().reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Guides:
    """`picks` has source, x (the middle), offset, time; `curves` x, mode, frequency, velocity."""

    picks: pd.DataFrame
    curves: pd.DataFrame
    love: bool
    slack: float = 1.0  # times the errors of the picks

    def near(self, x: float, reach: float) -> Guides:
        """Those within `reach` of x, or else the nearest. A pick holds for its path's middle."""
        paths = ((self.picks["x"] - x).abs() - self.picks["offset"] / 4).clip(lower=0)
        picks, curves = (away <= away.min() + reach for away in (paths, abs(self.curves["x"] - x)))
        return replace(self, picks=self.picks[picks], curves=self.curves[curves])

    @cached_property
    def times(self) -> dict[str, Floats]:
        offset = self.picks["offset"]
        bins = (0.999 * c.PICK_BINS * np.sqrt(offset / offset.max())).astype(int).rename(None)
        pooled = _pooled(self.picks, [bins], "offset", "time")
        return {name: pooled[name].to_numpy() for name in pooled}

    @cached_property
    def velocities(self) -> dict[str, Floats]:
        bins = np.floor(c.CURVE_PER_OCTAVE * np.log2(self.curves["frequency"])).rename(None)
        keys = [self.curves["mode"].rename(None), bins]
        pooled = _pooled(self.curves, keys, "frequency", "velocity")
        return {name: pooled[name].to_numpy() for name in pooled}

    @cached_property
    def slowest(self) -> tuple[Floats, Floats]:
        """The frequencies and velocities of the lowest mode that was picked."""
        own = self.velocities["mode"] == self.velocities["mode"].min()
        return self.velocities["frequency"][own], self.velocities["velocity"][own]

    def wavelength(self, frequency: Floats) -> Floats:
        return np.interp(frequency, *self.slowest) / frequency

    def first_breaks(self, strata: Strata) -> tuple[Floats, Floats]:
        """Predicted less picked times, and their derivatives."""
        name = "vs" if self.love else "vp"
        times, by_thickness, by_speed = head_waves(
            strata.thickness, strata[name], self.times["offset"]
        )
        return times - self.times["time"], strata.chain(thickness=by_thickness, **{name: by_speed})

    def _pick_term(self, strata: Strata) -> Quadratic:
        late, slopes = self.first_breaks(strata)
        share = np.hypot(c.PICK_ERROR, self.times["scatter"] / 2)
        errors = self.slack * np.hypot(share * self.times["time"], c.LEAST_PICK_ERROR)
        shift = errors**-2 / (np.sum(errors**-2) + c.PICK_SHIFT**-2)
        whiten = np.vstack([(np.eye(len(late)) - shift) / errors[:, None], shift / c.PICK_SHIFT])
        late, slopes = whiten @ late, whiten @ slopes
        return Quadratic.robust(late[:, None], slopes[:, None], c.PICK_FREEDOM)

    def _curve_term(self, strata: Strata) -> Quadratic:
        own, vp, vs = self.velocities, strata["vp"], strata["vs"]
        medium = ElasticLayers(strata.thickness, vp, vs, rock.density_from(vs))
        wave = "love" if self.love else "rayleigh"
        found = phase_sensitivity(medium, own["frequency"], own["mode"].astype(int), wave)
        slopes = strata.chain(
            thickness=found.thickness[:, : len(vs) - 1],
            vp=found.vp * vp,
            vs=found.vs * vs,
            rho=found.rho * medium.rho,
        )
        # Past its cut-off a mode keeps the half-space's Vs, so that the cost has no jump.
        absent = ~np.isfinite(slopes.sum(axis=1))[:, None]
        velocity = np.where(absent, vs[-1], found.phase[:, None])
        slopes = np.where(absent, strata.slopes["vs"][-1], slopes / velocity)
        errors = np.hypot(c.CURVE_ERROR, own["scatter"] / 2)[:, None]
        off = np.log(velocity / own["velocity"][:, None])
        return Quadratic.robust(off / errors, (slopes / errors)[:, None], c.CURVE_FREEDOM)

    def __call__(self, strata: Strata) -> Quadratic:
        curves = self._curve_term(strata)
        return total(curves, self._pick_term(strata)) if len(self.picks) else curves


def guides_from(
    waves: SurfaceWaves, line: Line | None, picks: Picks | None, curves: Curves
) -> Guides:
    """The picks on the `line`, and the phase velocities of the wave that the records hold."""
    spreads, love = waves.spreads, waves.survey.components[0] == "y"
    wave, table = "love" if love else "rayleigh", curves.table
    table = table[(table["wave"] == wave) & (table["kind"] == "phase")]
    if "y" in table and line and len(table):
        x, aside = line.project(table[["x", "y"]].to_numpy())
        table = table.assign(x=x)[aside <= aside.min() + 2 * spreads.spacing]
    if table.empty:
        raise InputError(
            f"{curves.origin}: no phase velocity of {wave.title()} waves, which component "
            f"{waves.survey.components[0]} records. Check --component, or leave out --curves."
        )
    times = pd.DataFrame(columns=["source", "x", "offset", "time"], dtype=float)
    if picks:
        ends, kept = (picks.pairs.sources, picks.pairs.receivers), picks.valid & (picks.time > 0)
        along = [points[:, 0] for points in ends]
        if line and any(points[:, 1].any() for points in ends):
            along, aside = zip(*map(line.project, ends), strict=True)  # type: ignore[assignment]
            kept &= np.maximum(*aside) < 2 * spreads.spacing
        found = {"source": along[0], "x": np.mean(along, axis=0)}
        found |= {"offset": picks.pairs.distance, "time": picks.time}
        times = pd.DataFrame(found)[kept & (found["offset"] > c.NEAREST * spreads.spacing)]
    return Guides(times, table[["x", "mode", "frequency", "velocity"]], love)
