"""The start of a wave-equation inversion, what may change in it, and its part under a stretch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats, Grid, Layers, Model, Survey, rock
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering
from hpcseis.geometry.gridding import check_scale
from hpcseis.geometry.layout import Layout
from hpcseis.messages import Concern, muted, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.basis import Basis, Resolution, tents
from hpcseis.methods.waveform.modelling import Ground2d, StretchTraces
from hpcseis.methods.waveform.prior import Lengths
from hpcseis.methods.waveform.ties import Ties
from hpcseis.numerics.spectra import Complexes
from hpcseis.options._wave_inversion import QUpdateOptions, VelocityUpdateOptions
from hpcseis.physics.harmonic.elements import ORDER
from hpcseis.physics.harmonic.mesh import WIDTH, Room
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity
from hpcseis.physics.layered.response import Source
from hpcseis.physics.waves.medium import PROPERTIES, Medium
from hpcseis.physics.waves.section import (
    lay_out_section,
    medium_on,
    natural_grid,
    on_grid,
    refuse_unstable,
)


class OnSection(NamedTuple):
    """The traces that lie on a line, and the given model, continued under every station."""

    waves: SurfaceWaves
    model: Model | Layers
    layout: Layout

    @property
    def love(self) -> bool:
        return self.waves.survey.components[0] == "y"


def on_section(survey: Survey, model: Model | Layers) -> OnSection:
    def laid_out(survey: Survey) -> tuple[Model | Layers, Layout]:
        pairs, ground = survey.pairs(), survey.topography if isinstance(model, Layers) else None
        wide = covering(model, *pairs.on_ground(), on_ground=True)
        return wide, lay_out_section(pairs, wide, ground)

    try:  # a section takes stations from farther beside its line than a straight line does
        with muted():
            laid_out(survey)
        waves = SurfaceWaves(survey, dimensions=2)
    except InputError:
        waves = SurfaceWaves(survey).on_line()
    return OnSection(waves, *laid_out(waves.survey))


def _solid(model: Model | Layers, grid: Grid, love: bool) -> Medium:
    """An earlier step may have found too low a Q or Vp. If most is no solid, it is refused."""
    held = model.properties
    if low := [name for name in ("qp", "qs") if np.any(held.get(name, np.inf) < c.LEAST_Q)]:
        warn(
            f"{model.origin}: the modelling raises {' and '.join(low)} to {c.LEAST_Q:g} in places."
        )
    vs = on_grid(model, "vs", grid)
    vp = 2 * vs if love else on_grid(model, "vp", grid)
    if not love and (vp <= rock.UNSTABLE_VP_OVER_VS * vs).mean() >= 0.5:
        refuse_unstable(model, grid, vp, vs)
    found = medium_on(replace(model, properties=held | {"vp": 2 * held["vs"]}), grid, lowest_q=0)
    p, s = (each.clip(max=1 / c.LEAST_Q) for each in (found.inverse_qp, found.inverse_qs))
    return replace(found, vp=rock.solid_vp(vp, vs, model.origin), inverse_qp=p, inverse_qs=s)


class Section:
    """`fields` gives the coarseness of each that is solved for. Call `resolve` before the rest.

    `written` lists the properties that the result changes. The others are solved for as well, so
    that their errors do not go into these, and are then let go.
    """

    def __init__(
        self, context: Context, options: Any, line: OnSection, fields: dict[str, float]
    ) -> None:
        self._context, self._options, self.line = context, options, line
        if not (line.love or "vp" in line.model.properties):
            raise InputError(f"{line.model.origin} has no vp, which Rayleigh waves need.")
        self.medium = _solid(line.model, natural_grid(line.model, line.layout), line.love)
        self.fields = {n: wider for n, wider in fields.items() if n[1] == "s" or not line.love}
        self.written, self.ties = list[str](), Ties()
        self.source: Source = "y" if line.love else "z"
        self.starts_anew = False  # with a Q that is not the model's
        self.base: Callable[[Medium], Medium] | None = None  # to change, if that is not the start

    def resolve(
        self,
        band: tuple[float, float],
        reach: float,
        measured: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """Choose the unknowns, for offsets up to `reach`.

        `measured` gives about the least phase velocity of the records at any frequencies.
        """
        context, options, (_, given, layout) = self._context, self._options, self.line
        self.band, self._measured = band, measured or (lambda at: self.phase_velocity(at, 0.1))
        hertz = np.geomspace(*band, 3)
        ours, theirs = self.phase_velocity(hertz, 0.5), self._measured(hertz)
        if not 0.2 < ours[1] / theirs[1] < 8:
            raise InputError(
                f"{given.origin}: its surface wave has about {ours[1]:.3g} m/s, and that of "
                f"the records {theirs[1]:.3g} m/s. Check the units of vs and of the positions."
            )
        longest, _, self.shortest = self.slowest(hertz) / hertz
        self._deepest = max(
            float(np.max(layout.ground(layout.stations) - layout.stations[:, 2])), 0
        )
        check_scale(layout, options.spacing, options.depth)
        reach = min(reach, c.STRETCH * layout.spacing)
        sensed = max(c.SENSED_DEPTH * min(longest, c.LONGEST_WAVE * reach), c.DIVING * reach)
        self.finest = Resolution(
            c.NODE_SPACING * max(layout.spacing, self.shortest / 2),
            self.shortest / c.ROWS_PER_WAVELENGTH,
            options.depth or self._deepest + sensed,
        )
        if self.finest.bottom < self._deepest:
            raise InputError(f"--depth {options.depth:g} ends above a station.")
        self.lengths = Lengths(
            options.horizontal_smoothing or self.finest.across,
            options.vertical_smoothing or self.finest.down,
        )
        self._width = options.spacing and ORDER * options.spacing
        if self._width and self._width > 1.5 * WIDTH * self.shortest:
            warn(
                f"--spacing {options.spacing:g} is too coarse for waves of {self.shortest:.2g} m. "
                f"The default is {WIDTH * self.shortest / ORDER:.2g} m at the top of the band.",
                Concern.HIGH,
            )
        context.resolve(
            depth=self.finest.bottom,
            spacing=options.spacing or WIDTH * self.shortest / ORDER,
            horizontal_smoothing=self.lengths.horizontal,
            vertical_smoothing=self.lengths.vertical,
        )

    @property
    def found(self) -> list[str]:
        """Those of the `written` that do not just follow another."""
        return [name for name in self.written if self.base or name[1] == "s"]

    def phase_velocity(self, hertz: Floats, share: float) -> Floats:
        """Of the lowest mode, in ground that this share of the line is slower than."""
        grid = self.medium.grid
        edges = np.append(0, np.geomspace(1e-3, 1, 30)) * grid.depth[-1]
        rows = tents(grid.depth, (edges[1:] + edges[:-1]) / 2)
        vp, vs, rho = (
            rows @ np.quantile(getattr(self.medium, n), share, 0) for n in PROPERTIES[:3]
        )
        layers = ElasticLayers(np.diff(edges)[:-1], vp, vs, rho)
        found = phase_velocity(layers, hertz, 0, "love" if self.line.love else "rayleigh")
        return np.asarray(np.fmin(found, vs[-1]))

    def state_velocities_at(self, usual: float) -> None:
        self.reference = self._options.reference_frequency or usual
        self._context.resolve(reference_frequency=self.reference)
        say(f"Velocities are stated at {self.reference:.3g} Hz.")

    def traces(
        self, shot: Any, sources: Floats, receivers: Floats, frequency: Complexes
    ) -> StretchTraces:
        survey, slowest = self.line.waves.survey, self.slowest(frequency.real)
        kinds = self.source, survey.components[0], survey.source_type == "point", self.reference
        return StretchTraces(shot, sources, receivers, frequency, slowest, *kinds)

    def slowest(self, hertz: Floats) -> Floats:
        return np.minimum(self.phase_velocity(hertz, 0.1), self._measured(hertz))

    def _start_with(self, **uniform: float) -> None:
        full: dict[str, Any] = {
            name: np.full(self.medium.vs.shape, value) for name, value in uniform.items()
        }
        self.medium = replace(self.medium, **full)

    def assume_q(self, dissipation: float) -> None:
        """A model with no Q gets the mean of the records, for the simulations alone."""
        if getattr(self._options, "mechanisms", None) == 0:
            self._start_with(inverse_qs=0, inverse_qp=0)
            self.fields = {name: wider for name, wider in self.fields.items() if name[0] == "v"}
        elif not self.medium.inverse_qs.any():
            dissipation = float(np.clip(dissipation, *c.ASSUMED_DISSIPATION))
            say(f"The model has no Q. Qs starts as {1 / dissipation:.0f}.")
            self._start_with(inverse_qs=dissipation, inverse_qp=dissipation / rock.QP_OVER_QS)

    def solve_for_vs(self, options: VelocityUpdateOptions, *, tied: bool) -> None:
        least, most = float(self.medium.vs.min()), float(self.medium.vs.max())
        slow, fast = np.sort(self._measured(np.array(self.band)))
        lower = options.min_velocity or c.VELOCITY_ROOM[0] * min(least, slow)
        upper = options.max_velocity or c.VELOCITY_ROOM[1] * max(most, fast)
        if lower >= most or upper <= least:
            raise InputError(
                f"{self.line.model.origin}: its Vs, {least:.3g} to {most:.3g} m/s, is all outside "
                f"the bounds {lower:g} to {upper:g}. Change --min-velocity or --max-velocity."
            )
        self._context.resolve(min_velocity=lower, max_velocity=upper, tie_vp=tied)
        say(f"Vs: {lower:.0f} to {upper:.0f} m/s. The result keeps {'Vp / Vs' if tied else 'Vp'}.")
        self.medium = replace(self.medium, vs=self.medium.vs.clip(lower, upper))
        self.ties = replace(self.ties, vs=(lower, upper), vp_follows=tied)
        self.written += ["vs", *["vp"] * (tied and "vp" in self.line.model.properties)]

    def solve_for_qs(self, options: QUpdateOptions, dissipation: float) -> None:
        """`dissipation` is the mean 1/Q that the records imply."""
        if options.mechanisms == 0:
            raise InputError("--mechanisms 0 ignores Q, so there is no Qs to solve for.")
        held, told = self.line.model.properties, "the model's Qs"
        tied = "qp" not in held if options.tie_qp is None else options.tie_qp
        if not tied and "qp" not in held:
            raise InputError(f"{self.line.model.origin} has no qp to hold; leave out --no-tie-qp.")
        if options.start_q or "qs" not in held:
            quality = options.start_q or 1 / float(np.clip(dissipation, *c.TRUSTED_DISSIPATION))
            self._start_with(inverse_qs=1 / quality)
            self.starts_anew = True
            self._context.resolve(start_q=quality)
            told = f"Qs = {quality:.4g}"
        self._context.resolve(tie_qp=tied)
        say(f"Start: {told}, with Qp {f'{rock.QP_OVER_QS:g} times Qs' if tied else 'kept'}.")
        bounds = 1 / options.max_q, 1 / options.min_q
        loss = self.medium.inverse_qs.clip(*bounds)
        other = loss / rock.QP_OVER_QS if tied else self.medium.inverse_qp
        self.medium = replace(self.medium, inverse_qs=loss, inverse_qp=other)
        self.ties = replace(self.ties, inverse_qs=bounds, qp_follows=tied)
        self.written += ["qs", *["qp"] * (tied and "qp" in held)]

    def under(self, traces: StretchTraces) -> tuple[Ground2d, Room]:
        """The start, from the first station of these traces to the last."""
        along, grid = np.concatenate([each[:, 0] for each in traces.stations]), self.medium.grid
        left, right, spacing = float(along.min()), float(along.max()), self.line.layout.spacing
        widest = max(c.WIDEST_ELEMENT * spacing, WIDTH * self.shortest)
        columns = (right - left) / (self._width or WIDTH * self.shortest)
        needed = columns * (c.COLUMN_BYTES[0] + c.COLUMN_BYTES[1] * len(along))
        if needed > (available := c.SOLVER_SHARE * self._context.world.memory):
            raise InputError(
                f"waves of {self.band[1]:.3g} Hz need about {needed / 2**30:.3g} GiB on a rank "
                f"that has {available / 2**30:.3g} GiB for them. Lower --max-frequency, raise "
                "--spacing, or use fewer ranks per machine."
            )
        first, last = np.searchsorted(grid.x, [left - widest, right + widest])
        kept = slice(np.clip(first - 1, 0, len(grid.x) - 2), max(last + 1, 2))
        own = Grid(grid.x[kept], grid.y, grid.depth, grid.surface[:, kept])
        medium = Medium(own, *(getattr(self.medium, name)[kept] for name in PROPERTIES))
        # Little loss must be able to grow, and usual loss must not be able to vanish.
        usual = float(np.mean(self.medium.inverse_qs[:, grid.depth <= self.finest.bottom / 4]))
        ties = replace(self.ties, slight=max(c.SLIGHT_LOSS - usual, c.SLIGHT_LOSS / 10))
        ground = Ground2d(medium, Basis(self.fields, left, right, self.finest), ties)
        bottom, top = c.BELOW_BASIS * self.finest.bottom, c.TOP_ROW * self.finest.down
        return ground, Room(left, right, self._deepest, bottom, widest, top, self._width)
