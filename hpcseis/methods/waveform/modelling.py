"""The spectra that a stretch of ground gives, and their derivatives, frequency by frequency."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import Properties
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform import point_sources
from hpcseis.methods.waveform.basis import Basis, tents
from hpcseis.methods.waveform.ties import Changed, Ties
from hpcseis.methods.whole_records.spectra import Indices
from hpcseis.numerics.least_squares import positive_solve
from hpcseis.numerics.spectra import Complexes
from hpcseis.parallel.shots import in_threads
from hpcseis.parallel.world import World
from hpcseis.physics.constant_q import dispersed
from hpcseis.physics.harmonic.elements import P_SV, SH
from hpcseis.physics.harmonic.jacobian import Pattern, jacobian
from hpcseis.physics.harmonic.mesh import ElementMesh, Room, design_mesh
from hpcseis.physics.harmonic.solver import Factorisation, Loads, Moduli, loads_at
from hpcseis.physics.layered.response import LossyLayers, Source
from hpcseis.physics.waves.medium import PROPERTIES, Medium

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class StretchTraces:
    """What was recorded on a stretch. Each trace has its shot, and its two ends as (x, depth)."""

    shot: Indices  # counted from 0 along the line
    sources: Floats
    receivers: Floats
    frequency: Complexes
    slowest: Floats  # phase velocity at each
    source: Source
    component: str
    is_point: bool
    reference: float  # Hz

    @cached_property
    def _distinct(self) -> list[tuple[Floats, Indices]]:
        side = self.is_point * np.sign(self.receivers[:, 0] - self.sources[:, 0])
        ends = np.column_stack([self.sources, side]), self.receivers
        return [np.unique(each, axis=0, return_inverse=True) for each in ends]

    @property
    def stations(self) -> tuple[Floats, Floats]:
        """The distinct sources and receivers, in the order of the line.

        A point source is one for each side, and has that as a third column: -1 or 1.
        """
        return self._distinct[0][0], self._distinct[1][0]

    @property
    def pairs(self) -> tuple[Indices, Indices]:
        """Of each trace, among those."""
        return self._distinct[0][1].ravel(), self._distinct[1][1].ravel()


class Ground2d(NamedTuple):
    """A medium, and the ways in which it may change."""

    medium: Medium
    basis: Basis
    ties: Ties

    def start(self, across: Floats, down: Floats) -> Properties:
        """From the matrices that take the medium's columns and rows to some places."""
        found = {}
        for name in PROPERTIES:
            values, is_loss = getattr(self.medium, name), name.startswith("inverse")
            mean = across @ ((values if is_loss else np.log(values)) @ down.T)
            found[name] = mean.clip(0) if is_loss else np.exp(mean)
        return found

    def at(self, x: Floats, depth: Floats, unknowns: Floats) -> Changed:
        grid, basis = self.medium.grid, self.basis
        start = self.start(tents(grid.x, x), tents(grid.depth, depth))
        return self.ties(start, basis.changes(basis.across(x), basis.down(depth), unknowns))

    def nearest(self, medium: Medium, precision: Floats) -> Floats:
        """The unknowns that bring this ground near another medium, under a prior's `precision`."""
        basis, unknowns = self.basis, np.zeros(len(self.basis))
        x, levels = basis.finest.x, basis.finest.depth
        depth = np.interp(np.arange(0.1, len(levels) - 1, 0.2), np.arange(len(levels)), levels)
        wanted = self._replace(medium=medium).at(x, depth, unknowns).values
        shapes = (basis.across(x)[:, None] * basis.down(depth)[:, basis.row]).reshape(
            -1, len(basis)
        )
        for name in basis.names:
            key, part = name if name[0] == "v" else f"inverse_{name}", basis.part(name)
            floor, now = self.ties.added(name), self.at(x, depth, unknowns).values
            change = np.log((wanted[key] + floor) / (now[key] + floor)).ravel()
            own, belief = shapes[:, part], c.START_ERROR**2 * precision[part, part]
            unknowns[part] = positive_solve(own.T @ own + belief, change @ own)
        return unknowns


class Tone:
    """One frequency on its mesh. A trace is `scale` times the 2-D record, plus `rest`."""

    def __init__(self, ground: Ground2d, traces: StretchTraces, column: int, room: Room) -> None:
        self._ground, self._traces, self.frequency = ground, traces, traces.frequency[column]
        slowest, grid, basis = traces.slowest[column], ground.medium.grid, ground.basis
        slowest *= c.EXPLOSION_WIDTH if traces.source == "explosion" else 1
        self.mesh = mesh = design_mesh(ground.medium, self.frequency.real, slowest, room)
        self._start = ground.start(
            mesh.across.means(lambda x: tents(grid.x, x)),
            mesh.down.means(lambda depth: tents(grid.depth, depth)),
        )
        across, down = mesh.across.means(basis.across), mesh.down.means(basis.down)
        self._pattern = Pattern.of(across, down.T, basis.row, basis.field)
        self._taps = point_sources.taps(traces, column, room.left - mesh.across.edges[0])
        self._loads = self._loads_on(mesh, *(each[:, 1:2] for each in traces.stations))
        self.scale, self.rest = point_sources.far_field(traces, column), np.zeros(1, complex)

    def _loads_on(self, mesh: ElementMesh, *depths: Any) -> tuple[Loads, Loads]:
        (x, strength), traces = self._taps, self._traces
        return (
            loads_at(mesh, x, depths[0], traces.source, strength),
            loads_at(mesh, traces.stations[1][:, :1], depths[1], traces.component),
        )

    def _changed(self, unknowns: Floats) -> Changed:
        changes = self._ground.basis.changes(self._pattern.across, self._pattern.down.T, unknowns)
        return self._ground.ties(self._start, changes)

    def _modulus(self, values: Properties, wave: str) -> tuple[Any, Complexes]:
        """With the slope of its logarithm by 1/Q."""
        ratio = self.frequency / self._traces.reference
        factor, slope = dispersed(values[f"inverse_q{wave}"], ratio)
        return (factor * values[f"v{wave}"]) ** 2 * values["rho"], 2 * slope

    def _factorised(self, mesh: ElementMesh, values: Properties) -> Factorisation:
        p, s = (self._modulus(values, wave)[0] for wave in "ps")
        moduli = Moduli(p, s, values["rho"] * (2 * np.pi * self.frequency) ** 2)
        return Factorisation(mesh, SH if self._traces.source == "y" else P_SV, moduli)

    def factorised(self, unknowns: Floats) -> Factorisation:
        return self._factorised(self.mesh, self._changed(unknowns).values)

    def records(self, solved: Factorisation) -> Complexes:
        """(source, receiver)."""
        return solved.records(*self._loads)

    def over_layers(self, layers: LossyLayers, depth: float) -> Complexes:
        """The same for flat layers, with sources at this `depth` and receivers on the ground."""
        mesh, edges = self.mesh.levelled(), np.cumsum(layers.thickness)
        shares = mesh.down.means(lambda at: np.eye(len(layers.vs))[np.searchsorted(edges, at)])
        values = {name: np.exp(shares @ np.log(getattr(layers, name))) for name in PROPERTIES[:3]}
        values |= {
            f"inverse_{q}": (shares @ (1 / getattr(layers, q))).clip(0) for q in ("qp", "qs")
        }
        return self._factorised(mesh, values).records(*self._loads_on(mesh, depth, 0.0))

    def slopes(self, solved: Factorisation, unknowns: Floats, wanted: Any, out: Complexes) -> None:
        """Of the 2-D records of the `wanted` traces, into their rows and the first columns."""
        (values, by), names = self._changed(unknowns), self._ground.basis.names

        def of_modulus(wave: str) -> Complexes:
            modulus, by_loss = self._modulus(values, wave)
            speed, loss = by[f"v{wave}"], by[f"inverse_q{wave}"]
            parts = [modulus * (2 * speed.get(n, 0) + by_loss * loss.get(n, 0)) for n in names]
            return np.stack(parts, axis=-1)

        rows, pairs = np.flatnonzero(wanted), self._traces.pairs
        slots = np.full([len(each) for each in self._traces.stations], -1)
        own = pairs[0][rows], pairs[1][rows]
        slots[own] = rows
        moduli = of_modulus("p"), of_modulus("s")
        jacobian(solved, self._loads, slots, moduli, self._pattern, out)
        repeated = slots[own] != rows  # blows at one place
        out[rows[repeated]] = out[slots[own][repeated]]


class Solved(NamedTuple):
    """Of this rank's frequencies, by column. Factors are kept as far as memory allows."""

    unknowns: Floats
    records: dict[int, Complexes]
    factors: dict[int, Factorisation]


class Modelling:
    """Its methods are collective: frequencies go over the ranks, and over their threads.

    With `gains`, the logarithm of each receiver's gain follows the unknowns of the basis.
    """

    def __init__(
        self,
        world: World,
        threads: int,
        ground: Ground2d,
        traces: StretchTraces,
        room: Room,
        gains: bool,
        budget: float = np.inf,
    ) -> None:
        self.world, self._threads, self.ground, self.traces = world, threads, ground, traces
        self.gains = gains * len(traces.stations[1])
        self.size, self.budget = len(ground.basis) + self.gains, budget
        self.dtype: Any = np.complex64  # of derivatives
        turn = np.argsort(np.argsort(-traces.frequency.real, kind="stable")) % (2 * world.size)
        mine = np.flatnonzero(np.minimum(turn, 2 * world.size - 1 - turn) == world.rank)
        self.tones = {int(column): Tone(ground, traces, column, room) for column in mine}
        self._layered = point_sources.LayeredRecords(traces)

    def _each(self, work: Callable[[int], T], columns: Any) -> Iterator[tuple[int, T]]:
        mine = [column for column in self.tones if column in columns]
        return zip(mine, in_threads(work, mine, self._threads), strict=True)

    def solve(self, unknowns: Floats, columns: Any, known: Solved | None = None) -> Solved:
        """`known` may hold some of the columns, for the same ground."""

        def work(column: int) -> tuple[Factorisation, Complexes]:
            factors = self.tones[column].factorised(unknowns)
            return factors, self.tones[column].records(factors)

        found = Solved(
            unknowns, {**known.records} if known else {}, {**known.factors} if known else {}
        )
        for column, (factors, records) in self._each(work, set(columns) - set(found.records)):
            found.records[column] = records
            if sum(each.bytes for each in (factors, *found.factors.values())) < self.budget:
                found.factors[column] = factors
        return found

    def _gains(self, unknowns: Floats) -> Any:
        return np.exp(unknowns[-self.gains :])[self.traces.pairs[1]] if self.gains else 1.0

    def _spectrum(self, solved: Solved, column: int) -> Complexes:
        tone, records = self.tones[column], solved.records[column][self.traces.pairs]
        return np.asarray(self._gains(solved.unknowns) * (tone.scale * records + tone.rest))

    def spectra(self, solved: Solved) -> Complexes:
        """(trace, frequency); 1 where it was not solved."""
        found = np.zeros((len(self.traces.shot), len(self.traces.frequency)), complex)
        for column in solved.records:
            found[:, column] = self._spectrum(solved, column)
        found = self.world.sum(found)
        return np.where(found == 0, 1, found)

    def calibrate(self, solved: Solved) -> None:
        """Make the records exact for the layers that are the mean of this ground."""
        layers = point_sources.mean_layers(self.ground, self.traces, solved.unknowns)
        exact = self._layered(layers, list(solved.records))

        def work(column: int) -> None:
            tone = self.tones[column]
            flat = tone.over_layers(layers, self._layered.depth)
            found = self._layered.corrections(exact[column], flat, solved.records[column])
            tone.scale, tone.rest = (each[self.traces.pairs] for each in found)

        list(self._each(work, solved.records))

    def linearise(
        self,
        solved: Solved,
        wanted: Any,
        use: Callable[[int, Complexes], T],
        gains_alone: bool = False,
    ) -> Iterator[T]:
        """`use(column, slopes)` on this rank's columns. Slopes are (trace, unknown), and zero for
        traces that are not `wanted`."""

        def work(column: int) -> T:
            tone, unknowns, rows = self.tones[column], solved.unknowns, np.flatnonzero(wanted)
            out = np.zeros((len(wanted), self.gains if gains_alone else self.size), self.dtype)
            if not gains_alone:
                factors = solved.factors.pop(column, None) or tone.factorised(unknowns)
                tone.slopes(factors, unknowns, wanted, out)
                out *= (self._gains(unknowns) * tone.scale).astype(self.dtype)[:, None]
            if self.gains:
                out[rows, self.traces.pairs[1][rows] - self.gains] = self._spectrum(solved, column)[
                    rows
                ]
            return use(column, out)

        return (found for _, found in self._each(work, solved.records))
