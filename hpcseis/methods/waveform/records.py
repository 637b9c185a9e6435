"""A survey's surface waves, made ready for the wave-equation inversions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Layers, Model, Survey
from hpcseis.errors import InputError
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records.constants import BAND_SHOTS
from hpcseis.methods.records.surface_waves import band_of
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.rayleigh import Record, find_wave, mean_dissipation_sums, source_delay
from hpcseis.methods.waveform.section import on_section
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, usual_window
from hpcseis.numerics.bands import Band
from hpcseis.numerics.fits import spread_over
from hpcseis.options._wave_inversion import WaveInversionOptions
from hpcseis.parallel.shots import across
from hpcseis.physics.waves.section import below_ground

T = TypeVar("T")


class WaveRecords:
    """Collective. `records[number]` is then any shot in `numbers`, which follow the line.

    If `amplitudes` count, traces must be clearer, and neither clipped nor cut short.
    """

    def __init__(
        self,
        context: Context,
        options: WaveInversionOptions,
        survey: Survey,
        model: Model | Layers,
        *,
        amplitudes: bool,
    ) -> None:
        self.line = self.waves, _, layout = on_section(survey, model)
        self.survey, self.layout, self._world = self.waves.survey, layout, context.world
        survey = self.survey
        self._amplitudes = amplitudes
        self._sources, self._kept = layout.sources[survey.starts[:-1]], dict[int, Record | None]()
        self._offsets = options.min_offset or 0.0, options.max_offset or np.inf
        order = np.argsort(self._sources[:, 0], kind="stable")
        sample = order[spread_over(len(order), BAND_SHOTS)]
        found = context.world.on_root(lambda: self.waves.signal_band(c.BAND_LEVELS))
        self.band, self._delay = self._band(options, found, np.inf), 0.0
        self._delay = self._usual_delay(sample)
        if velocities := [outline[0] for outline in self._across(self._outline, sample) if outline]:
            # Of a wave that is shorter than the receiver spacing, the line knows too little.
            velocity = float(np.median(velocities))
            self.band = self._band(options, found, velocity / layout.spacing)
            self._kept.clear()
            self.band = self._band(options, found, min(self.band.top, self._ridge_end(sample)))
            if options.min_offset is None:
                nearest = c.NEAR_FIELD[survey.source_type] * velocity / self.band.dominant
                nearest = min(nearest, c.MOST_NEAR * float(layout.distance.max()))
                self._offsets = nearest, self._offsets[1]
            self._kept.clear()

        self.holds_peak = found is None or self.band.low < found.dominant < 0.9 * self.band.top
        outlines = self._across(self._outline, order)
        self.numbers = [int(n) for n, outline in zip(order, outlines, strict=True) if outline]
        if not self.numbers:
            raise InputError(
                f"{survey.origin}: no shot has {c.FEWEST_IN_SHOT} sound traces with a clear "
                f"surface wave at {self.band.low:.3g} to {self.band.top:.3g} Hz. Check the "
                "geometry and --t0, or set the band and the offsets."
            )
        table = np.array([outline for outline in outlines if outline]).T
        self.velocity, self.reach = float(np.median(table[0])), float(table[2].max())
        self.duration = float(table[4].max())
        means = table[5::2].sum(axis=1) / (table[6::2].sum(axis=1) + 1e-300)
        self.mean_dissipation = float(np.maximum(means, 0).mean())
        self.digest = table
        self._announce(context, int(table[1].sum()))

    def _announce(self, context: Context, traces: int) -> None:
        (low, dominant, top), survey = self.band, self.survey
        context.resolve(
            min_frequency=low, max_frequency=top, min_offset=self._offsets[0], max_offset=self.reach
        )
        context.summary |= {"shots": len(self.numbers), "traces": traces}
        say(
            f"{'Love' if self.line.love else 'Rayleigh'} wave: {low:.3g} to {top:.3g} Hz, "
            f"strongest at {dominant:.3g} Hz, "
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
        highest = c.HIGHEST_SAMPLED / max(shot.dt for shot in self.survey.shots)
        if top and top > highest:
            raise InputError(f"--max-frequency {top:g}: these records hold up to {highest:.3g} Hz.")
        found = found or Band(0, float(np.sqrt((low or 0) * (top or 0))), 0)
        least, most = c.BAND_RATIOS
        top = top or min(found.top, highest, max(useful, least * (low or found.low)))
        usual = float(np.clip(found.low, top / most, top / least))
        low, top = band_of(self.waves.survey, (low, top), (usual, top), c.NARROWEST_BAND)
        return Band(low, float(np.clip(found.dominant, 1.1 * low, 0.7 * top)), top)

    def _usual_delay(self, sample: NDArray[np.intp]) -> float:
        """Simulated sources peak at time zero, and real ones later. Windows allow for a little."""
        each = self._across(lambda n: source_delay(self[n]) if self._outline(n) else None, sample)
        delay = float(np.median([value for value in each if value is not None] or 0))
        if abs(delay) * self.band.dominant < c.SLIGHT_DELAY:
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
            hertz = np.linspace(self.band.low**0.5, self.band.top**0.5, c.RIDGE_FREQUENCIES) ** 2
            return PhaseVelocities(record, hertz + 0j, [window]).columns["frequency"]

        found = np.concatenate(self._across(frequencies, sample))
        return (
            1.05 * float(np.quantile(found, 0.95)) if len(found) >= c.FEWEST_ON_RIDGES else np.inf
        )

    def _across(self, work: Callable[[int], T], numbers: Iterable[int]) -> list[T]:
        shots = list(map(int, numbers))
        return across(self._world, work, shots, np.ones(len(shots)))

    def _outline(self, number: int) -> list[float] | None:
        if number not in self._kept:
            self._kept[number] = self._prepare(number)
        if (record := self._kept[number]) is None:
            return None
        offsets = record.offsets
        sizes = len(record), np.abs(offsets).max(), np.ptp(np.append(offsets, 0)), record.times[-1]
        return [
            record.velocity,
            *sizes,
            *mean_dissipation_sums(record, self.survey.source_type == "point"),
        ]

    def __getitem__(self, number: int) -> Record:
        record = self._kept[number] = self._kept.get(number) or self._prepare(number)
        assert record is not None
        return record

    def _rows(self, number: int, gather: Gather) -> NDArray[np.intp]:
        """In the order of the line."""
        along = self.layout.receivers[self.survey.rows(number), 0] - self._sources[number, 0]
        far, (least, most), fit = np.abs(along), self._offsets, np.zeros(len(gather), bool)
        for side in self.waves.sides(number, gather, fewest=1):
            fit[side.rows] = side.gather.usable(clipped=not self._amplitudes)
        fit &= (far > least) & (far <= most) & (np.ptp(gather.traces, axis=1) > 0)
        rows = np.flatnonzero(fit & (np.abs(gather.offsets - far) <= c.OFF_LINE * far))
        return rows[np.argsort(along[rows], kind="stable")]

    def _prepare(self, number: int) -> Record | None:
        gather, layout, period = self.survey.gather(number), self.layout, 1 / self.band.dominant
        rows = self._rows(number, gather)
        if (
            len(rows) < c.FEWEST_IN_SHOT
            or gather.times[-1] - max(gather.t0, self._delay) < c.SHORTEST_RECORD * period
        ):
            return None
        record = find_wave(
            replace(gather.select(rows).live(), t0=gather.t0 - self._delay),
            below_ground(layout, self._sources[[number]])[0],
            below_ground(layout, layout.receivers[self.survey.rows(number)][rows]),
            self.band,
        )
        last = record.end if self._amplitudes else record.onset + period
        kept = (record.clarity() > c.CLEAR[self._amplitudes]) & (last < record.times[-1] - period)
        return record.select(kept).shortened(c.TAIL) if kept.sum() >= c.FEWEST_IN_SHOT else None
