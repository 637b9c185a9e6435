"""The grid that a wave-equation inversion works on, its unknowns, and the model that it writes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from hpcseis.data import Floats, Grid, Layers, Model, rock
from hpcseis.data.model import PHYSICAL, blank_model, grid_under, sample, with_properties
from hpcseis.errors import InputError
from hpcseis.geometry.gridding import check_size
from hpcseis.inversion import LinearMap, LogMap, Map, Parameters, Properties, Smoothness
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.solver_setup import fixed_by
from hpcseis.methods.waveform.ties import Ties
from hpcseis.numerics.tapers import ramp
from hpcseis.options._wave_inversion import QUpdateOptions, VelocityUpdateOptions
from hpcseis.physics.waves.attenuation import LOWEST_Q
from hpcseis.physics.waves.design import SURFACE_WAVES, Demand, choose_scheme, longest_wavelength
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Scheme
from hpcseis.physics.waves.section import medium_on, natural_grid, on_grid

MEDIUM_PROPERTIES = ("vp", "vs", "rho", "inverse_qp", "inverse_qs")


def _mean_between(values: Floats, depth: Floats, upper: Floats, lower: Floats) -> Floats:
    """Of (x, depth) values, whose last row goes on downward."""
    depth, values = np.append(depth, depth[-1] + lower.max()), np.hstack([values, values[:, -1:]])
    integral = make_interp_spline(depth, cumulative_trapezoid(values, depth, initial=0), 1, axis=1)
    return (integral(lower) - integral(upper)) / (lower - upper)


def _averaged(medium: Medium, grid: Grid) -> Medium:
    """On a coarser grid, where thin layers keep their travel time."""
    own, edges = medium.grid, np.append((grid.depth[1:] + grid.depth[:-1]) / 2, grid.depth[-1])
    found = {}
    for name in MEDIUM_PROPERTIES:
        power = -2 if name[0] == "v" else 1
        across = make_interp_spline(own.x, getattr(medium, name) ** power, 1)(grid.x)
        found[name] = _mean_between(across, own.depth, np.append(0, edges[:-1]), edges) ** (
            1 / power
        )
    return Medium(grid, **found)


def _with_possible_q(model: Model | Layers) -> Model | Layers:
    """An earlier step may have found a lower Q than the relaxation mechanisms can give."""
    held = model.properties
    if low := [name for name in ("qp", "qs") if np.any(held.get(name, np.inf) < LOWEST_Q)]:
        warn(f"{model.origin}: the modelling raises {' and '.join(low)} to {LOWEST_Q:g} in places.")
    raised = {name: np.maximum(held[name], 1.001 * LOWEST_Q) for name in low}
    return replace(model, properties=held | raised)


def _solid(model: Model | Layers, grid: Grid) -> Medium:
    """If most of the model is no solid, it is refused."""
    vp, vs = (on_grid(model, name, grid) for name in ("vp", "vs"))
    if not 0 < (vp <= rock.UNSTABLE_VP_OVER_VS * vs).mean() < 0.5:
        return medium_on(model, grid)
    stiff = replace(model, properties=model.properties | {"vp": 2 * model.properties["vs"]})
    return replace(medium_on(stiff, grid), vp=rock.solid_vp(vp, vs, model.origin))


def _slowest(medium: Medium, frequency: float, depth: float) -> float:
    """The least Vs over any thickness that a wave of this frequency feels."""
    felt = longest_wavelength(medium, frequency) / 3
    tops = np.arange(0, depth, felt / 2)
    return float(1 / _mean_between(1 / medium.vs, medium.grid.depth, tops, tops + felt).max())


class Section:
    """The start model on the grid of the inversion. Add the unknowns before anything else.

    `measured` holds the least and the greatest phase velocity of the records, if they are known.
    """

    def __init__(
        self,
        context: Context,
        options: Any,
        records: WaveRecords,
        measured: tuple[float, float] | None = None,
    ) -> None:
        given = records.model
        self._context, self._options, self._given, self._records = context, options, given, records
        layout, (low, dominant, top) = records.layout, records.band
        medium = _solid(_with_possible_q(given), natural_grid(given, layout))
        self.wavelength = longest_wavelength(medium, dominant)
        self._longest = longest_wavelength(medium, low)
        self._deepest = float(np.max(layout.ground(layout.stations) - layout.stations[:, 2]))
        self.depth = self._depth(np.inf)
        self._slowest = _slowest(medium, top, self.depth)
        self._measured = (
            np.array(measured or (self._slowest * rock.RAYLEIGH_OVER_VS,) * 2)
            / rock.RAYLEIGH_OVER_VS
        )
        self._slowest = min(self._slowest, self._measured[0])
        self._refuse_other_ground(medium)
        self._step = (
            options.spacing
            or rock.RAYLEIGH_OVER_VS * self._slowest / top / c.COLUMNS_PER_WAVELENGTH
        )
        self.grid = self._grid(medium.grid)
        self.ties = Ties(_averaged(medium, self.grid), ())
        self.starts_from_given_q = False
        self.bounds: dict[str, tuple[float, float]] = {}
        self.horizontal = options.horizontal_smoothing or max(
            0.75 * layout.spacing, self.wavelength / 6
        )
        self.vertical = options.vertical_smoothing or self.wavelength / 24
        context.resolve(horizontal_smoothing=self.horizontal, vertical_smoothing=self.vertical)

    def _depth(self, reach: float) -> float:
        """Waves about as long as the spread are not measured."""
        measurable = max(min(0.8 * reach, 0.55 * self._records.reach), self.wavelength)
        return self._options.depth or max(self._deepest, 0) + c.SENSED_DEPTH * min(
            self._longest, measurable
        )

    def _refuse_other_ground(self, medium: Medium) -> None:
        ours, theirs = self.wavelength * self._records.band.dominant, self._records.velocity
        if not 0.2 < ours / theirs < 8:
            raise InputError(
                f"{self._given.origin}: its Rayleigh wave has about {ours:.3g} m/s, and that of "
                f"the records {theirs:.3g} m/s. Check the units of vs and of the positions."
            )

    def _grid(self, within: Grid) -> Grid:
        along = self._records.layout.stations[:, 0]
        left = max(along.min() - self.wavelength / 2, within.x[0])
        right = min(along.max() + self.wavelength / 2, within.x[-1])
        bottom = min(self.depth, within.depth[-1]) if isinstance(self._given, Model) else self.depth
        rows = max(
            np.ceil(np.log1p(2 * bottom / self._step * (c.ROW_GROWTH - 1)) / np.log(c.ROW_GROWTH)),
            3,
        )
        columns = np.ceil((right - left) / self._step) + 1
        check_size(rows * columns)
        x, depth = np.linspace(left, right, int(columns)), c.ROW_GROWTH ** np.arange(rows + 1) - 1
        surface = np.interp(x, within.x, within.surface[0])[None]
        return Grid(x, np.zeros(1), depth * bottom / depth[-1], surface)

    def _start_with(self, **changes: Any) -> None:
        self.ties = replace(self.ties, start=replace(self.ties.start, **changes))

    def assume_q(self) -> None:
        """A model with no Q gets the mean of the records, for the simulations alone."""
        dissipation = min(self._records.mean_dissipation, c.MOST_ASSUMED_DISSIPATION)
        if (
            not self.ties.start.inverse_qs.any()
            and dissipation > c.TRUSTED_DISSIPATION[0]
            and self._options.mechanisms != 0
        ):
            say(f"The model has no Q. From the records, Qs is taken as {1 / dissipation:.0f}.")
            uniform = np.full(self.grid.shape[1:], dissipation)
            self._start_with(inverse_qs=uniform, inverse_qp=uniform / rock.QP_OVER_QS)

    def solve_for_vs(self, options: VelocityUpdateOptions, *, tied: bool) -> None:
        start = self.ties.start
        least, most = float(start.vs.min()), float(start.vs.max())
        lower = options.min_velocity or c.VELOCITY_ROOM[0] * min(least, self._measured[0])
        upper = options.max_velocity or c.VELOCITY_ROOM[1] * max(most, self._measured[1])
        if lower >= most or upper <= least:
            raise InputError(
                f"{self._given.origin}: its Vs, {least:.3g} to {most:.3g} m/s, is all outside the "
                f"bounds {lower:g} to {upper:g}. Change --min-velocity or --max-velocity."
            )
        self._context.resolve(min_velocity=lower, max_velocity=upper, tie_vp=tied)
        say(f"Vs: {lower:.0f} to {upper:.0f} m/s, with {'Vp / Vs' if tied else 'Vp'} held.")
        self.bounds["vs"] = lower, upper
        most_vp = max(c.VP_ROOM * float(start.vp.max()), 1.1 * rock.LEAST_VP_OVER_VS * upper)
        self.ties = replace(self.ties, names=tuple(self.bounds), vp_tied=tied, most_vp=most_vp)

    def solve_for_qs(self, options: QUpdateOptions) -> None:
        if options.mechanisms == 0:
            raise InputError("--mechanisms 0 ignores Q, so there is no Qs to solve for.")
        held = self._given.properties
        tied = "qp" not in held if options.tie_qp is None else options.tie_qp
        if not tied and "qp" not in held:
            raise InputError(f"{self._given.origin} has no qp to hold; leave out --no-tie-qp.")
        lower, upper = self.bounds["inverse_qs"] = 1 / options.max_q, 1 / options.min_q
        dissipation, told = self.ties.start.inverse_qs, "the model's Qs"
        self.starts_from_given_q = "qs" in held and not options.start_q
        if not self.starts_from_given_q:
            quality = options.start_q or 1 / float(
                np.clip(self._records.mean_dissipation, *c.TRUSTED_DISSIPATION)
            )
            dissipation, told = np.full(dissipation.shape, 1 / quality), f"Qs = {quality:.4g}"
            self._context.resolve(start_q=quality)
        self._context.resolve(tie_qp=tied)
        say(f"Start: {told}, with Qp {f'{rock.QP_OVER_QS:g} times Qs' if tied else 'held'}.")
        self._start_with(inverse_qs=np.clip(dissipation, lower, upper))
        self.ties = replace(
            self.ties, names=tuple(self.bounds), qp_over_qs=rock.QP_OVER_QS if tied else None
        )

    def parameters(self, start: Properties, widening: float = 1.0) -> Parameters:
        """For changes from `start`, with smoothing lengths that are `widening` times the usual."""
        lengths = widening * self.horizontal, widening**0.5 * self.vertical
        smoothness = Smoothness(self.grid, *lengths, c.OUTER)
        usual = self._records.mean_dissipation
        scale = 2 * float(np.clip(usual, c.LEAST_DISSIPATION_SCALE, c.TRUSTED_DISSIPATION[1]))

        def bounded(name: str) -> Map:
            own = start[name], *self.bounds[name]
            return LogMap(*own) if name == "vs" else LinearMap(*own, scale)

        return Parameters({name: (bounded(name), smoothness) for name in self.bounds})

    def scheme(self, top: float, reach: float) -> Scheme:
        """Up to the frequency `top` and the offset `reach`; stable anywhere within the bounds."""
        records, start = self._records, self.ties.medium(self.ties.values)
        fastest = self.ties.medium(
            {n: np.full(self.grid.shape, b[1]) for n, b in self.bounds.items()}
        )
        vs = np.maximum(start.vs * min(1, self._slowest / start.vs.min()), self._slowest)
        low, dominant, _ = records.band
        accuracy = SURFACE_WAVES._replace(points=c.POINTS_PER_WAVELENGTH)
        accuracy = accuracy if "inverse_qs" in self.bounds else accuracy._replace(q=np.inf)
        fixed: dict[str, Any] = fixed_by(self._options) | {"depth": self._depth(reach)}
        fixed["reference"] = fixed["reference"] or dominant
        setting = records.reach, max(self._deepest, 0), records.duration, accuracy
        demand = Demand((low, top), min(dominant, 0.7 * top), *setting, **fixed)
        return choose_scheme(replace(fastest, vs=vs, inverse_qs=start.inverse_qs), demand)

    def _frame(self) -> Model:
        """The given model, on a finer grid if its own could not hold the result."""
        given, line = self._given, self._records.layout.line
        if isinstance(given, Layers):
            return given.added_to(blank_model(self.grid, float(f"{self._step / 2:.1g}"), line))
        across, down = np.diff(given.x).max(), -np.diff(given.z).min()
        if across <= 2.5 * self.horizontal and down <= self.wavelength / 4:
            return replace(given, line=given.line or line)
        say(f"The grid of {given.origin} is too coarse for the result, which gets a finer one.")
        depth = np.arange(0, given.surface.max() - given.z[-1] + self._step / 2, self._step / 2)
        grid = grid_under(given, depth, min(across, self.horizontal))
        frame = blank_model(grid, self._step / 2, given.line or line)
        known = [name for name in given.properties if name in PHYSICAL]
        return with_properties(frame, grid, {name: sample(given, name, grid) for name in known})

    def result(self, values: Properties, coverage: Floats) -> tuple[Model, Model]:
        """The start and the final model, as the user gets them."""
        frame, start, medium = self._frame(), self.ties.start, self.ties.medium(values)

        def on_frame(part: Floats) -> Floats:
            return with_properties(frame, self.grid, {"part": part[None]})["part"]

        below = (frame.surface - frame.z[:, None]) / self.grid.depth[-1] - 1
        fading = ramp(1 - below / c.FADING)
        before, after = {}, {}
        if "vs" in self.bounds:
            # As factors, so that what is sharper than this grid stays so.
            for name in ("vs", "vp") if self.ties.vp_tied else ("vs",):
                factor = on_frame(getattr(medium, name) / getattr(start, name))
                after[name] = frame[name] * factor**fading
            after["vs"] = np.clip(after["vs"], *self.bounds["vs"])
            if not self.ties.vp_tied and (share := np.mean(medium.vp > start.vp)) > 0.01:
                warn(
                    f"the new Vs is above Vp / {rock.LEAST_VP_OVER_VS} in {share:.0%} of the "
                    "model, and is stored at that limit. See --tie-vp."
                )
            if not self.ties.vp_tied:
                most = np.fmax(frame["vp"] / rock.LEAST_VP_OVER_VS, frame["vs"])
                after["vs"] = np.minimum(after["vs"], most)
        if "inverse_qs" in self.bounds:
            first_values, change = (
                on_frame(start.inverse_qs),
                on_frame(medium.inverse_qs - start.inverse_qs),
            )
            before["qs"], after["qs"] = 1 / first_values, 1 / (first_values + fading * change)
            if self.ties.qp_over_qs and "qp" in frame:
                after["qp"] = after["qs"] * self.ties.qp_over_qs
        # Errors that were stated for the old values do not hold for the new.
        stale = tuple(f"{name}_{kind}" for name in after for kind in "eu")
        kept = {key: held for key, held in frame.properties.items() if not key.startswith(stale)}
        reached = on_frame(coverage) * ramp(-below / c.FADING)
        seen = {f"{name}_coverage": reached for name in ("vs", "qs") if name in after}
        first, last = (replace(frame, properties=kept | seen | each) for each in (before, after))
        return first, last
