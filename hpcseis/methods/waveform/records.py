"""A survey's Rayleigh waves, made ready for the wave-equation inversions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.survey import Survey
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering
from hpcseis.messages import say, warn
from hpcseis.methods.waveform.rayleigh import (
    Band,
    Record,
    find_wave,
    mean_loss_terms,
    signal_band,
    source_delay,
)
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, Scale, usual_window
from hpcseis.options._wave_inversion import WaveInversionOptions
from hpcseis.parallel.shots import share_shots
from hpcseis.physics.waves.section import below_ground, lay_out_section
from hpcseis.runtime.run import Run

T = TypeVar("T")

_DIRECTIONS = {"z": (0, 1), "x": (1, 0)}
_SAMPLED_SHOTS = 12  # give the band
_NEAR_FIELD = {"point": 0.4, "line": 0.15}  # dominant wavelengths
_MOST_NEAR = 0.1  # of the longest offset; a short line has to live with its near field
_OFF_LINE = 0.03  # the share by which an offset may differ from its length along the line
_FEWEST_TRACES = 4
_FEWEST_POINTS = 20  # on ridges, to tell where they end
_CLEAR = {True: 5.0, False: 1.5}  # power over that of noise, if amplitudes count and if not
_WIDEST = 10.0  # the top of the band over its bottom
_SLIGHT_DELAY = 0.4  # dominant periods
_SHORTEST_RECORD = 3  # dominant periods


class WaveRecords:
    """Collective. `records[number]` is then any shot in `numbers`, which follow the line.

    If `amplitudes` count, traces must be clearer, and neither clipped nor cut short. `model`
    is the given one, continued under every station.
    """

    def __init__(
        self,
        run: Run,
        options: WaveInversionOptions,
        survey: Survey,
        model: Model | Layers,
        *,
        slack: float,
        amplitudes: bool,
    ) -> None:
        if survey.components[0] not in _DIRECTIONS:
            raise InputError(
                f"{survey.origin}: cross-line records hold Love waves, and {run.command.name} "
                "fits Rayleigh waves. Use --component z or x."
            )
        pairs, ground = survey.pairs(), survey.topography
        if isinstance(model, Model):  # it has its own ground
            model, ground = covering(model, pairs.sources, pairs.receivers, on_ground=True), None
        self.model, layout = model, lay_out_section(pairs, model, ground)
        self.survey, self.layout, self._world = survey, layout, run.world
        self.direction = _DIRECTIONS[survey.components[0]]
        self._slack, self._amplitudes = slack, amplitudes
        self._sources, self._kept = layout.sources[survey.starts[:-1]], dict[int, Record | None]()
        self._offsets = options.min_offset or 0.0, options.max_offset or np.inf
        order = np.argsort(self._sources[:, 0], kind="stable")
        sample = order[np.unique(np.linspace(0, len(order) - 1, _SAMPLED_SHOTS).astype(int))]
        found = run.world.on_root(lambda: signal_band(survey.gather(n).live() for n in sample))
        self.band, self._delay = self._band(options, found, np.inf), 0.0
        self._delay = self._usual_delay(sample)
        if velocities := [outline[0] for outline in self._across(self._outline, sample) if outline]:
            # Of a wave that is shorter than the receiver spacing, the line knows too little.
            velocity = float(np.median(velocities))
            self.band = self._band(options, found, velocity / layout.spacing)
            self._kept.clear()
            self.band = self._band(options, found, min(self.band.top, self._ridge_end(sample)))
            if options.min_offset is None:
                nearest = _NEAR_FIELD[survey.source_type] * velocity / self.band.dominant
                nearest = min(nearest, _MOST_NEAR * float(layout.distance.max()))
                self._offsets = nearest, self._offsets[1]
            self._kept.clear()

        self.holds_peak = found is None or self.band.low < found.dominant < 0.9 * self.band.top
        outlines = self._across(self._outline, order)
        self.numbers = [int(n) for n, outline in zip(order, outlines, strict=True) if outline]
        if not self.numbers:
            raise InputError(
                f"{survey.origin}: no shot has {_FEWEST_TRACES} sound traces with a clear surface "
                f"wave at {self.band.low:.3g} to {self.band.top:.3g} Hz. Check the geometry and "
                "--t0, or set the band and the offsets."
            )
        table = np.array([outline for outline in outlines if outline]).T
        self.velocity, self.reach = float(np.median(table[0])), float(table[2].max())
        self.length, self.duration, self.channels = table[3].max(), table[4].max(), table[1].max()
        losses = table[5::2].sum(axis=1) / (table[6::2].sum(axis=1) + 1e-300)
        self.mean_loss = float(np.maximum(losses, 0).mean())
        self.digest = table
        self._announce(run, int(table[1].sum()))

    def _announce(self, run: Run, traces: int) -> None:
        (low, dominant, top), survey = self.band, self.survey
        run.resolve(
            min_frequency=low, max_frequency=top, min_offset=self._offsets[0], max_offset=self.reach
        )
        run.summary |= {"shots": len(self.numbers), "traces": traces}
        say(
            f"Rayleigh wave: {low:.3g} to {top:.3g} Hz, strongest at {dominant:.3g} Hz, "
            f"{self.velocity:.0f} m/s. Using {traces} of {survey.starts[-1]} traces, at offsets "
            f"from {self._offsets[0]:.3g} to {self.reach:.3g} m; the others are out of that range, "
            "flagged, noisy, cut short or off the line."
        )
        used = set(self.numbers)
        if lost := [shot.name for n, shot in enumerate(survey.shots) if n not in used]:
            more = f" and {len(lost) - 3} more" * (len(lost) > 3)
            warn(f"too few usable traces, so left out: {', '.join(lost[:3])}{more}.")

    def _band(self, options: WaveInversionOptions, found: Band | None, useful: float) -> Band:
        low, top = options.min_frequency, options.max_frequency
        if found is None and not (low and top):
            raise InputError(
                f"{self.survey.origin}: no arrival stands above the noise. If there is one, give "
                "its band with --min-frequency and --max-frequency."
            )
        highest = 0.35 / max(shot.dt for shot in self.survey.shots)
        if top and top > highest:
            raise InputError(f"--max-frequency {top:g}: these records hold up to {highest:.3g} Hz.")
        found = found or Band(0, float(np.sqrt((low or 0) * (top or 0))), 0)
        top = top or min(found.top, highest, max(useful, 3 * (low or found.low)))
        low = low or float(np.clip(found.low, top / _WIDEST, top / 3))
        if top < 1.5 * low:
            raise InputError(
                f"the band from {low:.3g} to {top:.3g} Hz is too narrow: its top must be 1.5 times "
                "its bottom. Lower --min-frequency or raise --max-frequency."
            )
        return Band(low, float(np.clip(found.dominant, 1.1 * low, 0.7 * top)), top)

    def _usual_delay(self, sample: NDArray[np.intp]) -> float:
        """Simulated sources peak at time zero, and real ones later. Windows allow for a little."""
        each = self._across(lambda n: source_delay(self[n]) if self._outline(n) else None, sample)
        delay = float(np.median([value for value in each if value is not None] or 0))
        if abs(delay) * self.band.dominant < _SLIGHT_DELAY:
            return 0.0
        say(f"The source peaks at about {1e3 * delay:.0f} ms; times are counted from there.")
        self._kept.clear()
        return delay

    def _ridge_end(self, sample: NDArray[np.intp]) -> float:
        """Where the lowest mode fades, or gives way to one that a Vs model seldom reproduces."""

        def frequencies(number: int) -> Floats:
            if not self._outline(number):
                return np.zeros(0)
            record = self[number]
            window = usual_window(record.velocity / self.band.dominant, self.layout.spacing)
            return PhaseVelocities(record, [Scale(window, self.band.top)]).columns["frequency"]

        found = np.concatenate(self._across(frequencies, sample))
        return 1.05 * float(np.quantile(found, 0.95)) if len(found) >= _FEWEST_POINTS else np.inf

    def _across(
        self, work: Callable[[int], T], numbers: Sequence[int] | NDArray[np.intp]
    ) -> list[T]:
        mine = share_shots(np.ones(len(numbers)), self._world.rank, self._world.size)
        parts = self._world.collect([work(int(numbers[index])) for index in mine])
        return [result for part in parts for result in part]

    def each(self, work: Callable[[int], T]) -> dict[int, T]:
        """Collective. `work` for every shot, spread over the ranks."""
        return dict(zip(self.numbers, self._across(work, self.numbers), strict=True))

    def _outline(self, number: int) -> list[float] | None:
        if number not in self._kept:
            self._kept[number] = self._prepare(number)
        if (record := self._kept[number]) is None:
            return None
        offsets = record.offsets
        sizes = len(record), np.abs(offsets).max(), np.ptp(np.append(offsets, 0)), record.times[-1]
        return [record.velocity, *sizes, *mean_loss_terms(record)]

    def near(self, number: int, reach: float) -> Record:
        return self[number].within(reach, self._slack)

    def __getitem__(self, number: int) -> Record:
        record = self._kept[number] = self._kept.get(number) or self._prepare(number)
        assert record is not None
        return record

    def _rows(self, number: int, usable: NDArray[np.bool_], offsets: Floats) -> NDArray[np.intp]:
        along = self.layout.receivers[self.survey.rows(number), 0] - self._sources[number, 0]
        far, (least, most) = np.abs(along), self._offsets
        fit = usable & (far > max(least, 1e-3)) & (far <= most)
        rows = np.flatnonzero(fit & (np.abs(offsets - far) <= _OFF_LINE * far))
        return rows[np.argsort(along[rows], kind="stable")]

    def _prepare(self, number: int) -> Record | None:
        gather, layout, period = self.survey.gather(number), self.layout, 1 / self.band.dominant
        usable = gather.usable(clipped=not self._amplitudes) & (np.ptp(gather.traces, axis=1) > 0)
        rows = self._rows(number, usable, gather.offsets)
        if (
            len(rows) < _FEWEST_TRACES
            or gather.times[-1] - max(gather.t0, self._delay) < _SHORTEST_RECORD * period
        ):
            return None
        record = find_wave(
            replace(gather.select(rows).live(), t0=gather.t0 - self._delay),
            below_ground(layout, self._sources[[number]])[0],
            below_ground(layout, layout.receivers[self.survey.rows(number)][rows]),
            self.band,
            is_point=self.survey.source_type == "point",
        )
        last = record.end if self._amplitudes else record.onset + period
        kept = (record.clarity() > _CLEAR[self._amplitudes]) & (last < record.times[-1] - period)
        return record.select(kept).shortened(self._slack) if kept.sum() >= _FEWEST_TRACES else None
