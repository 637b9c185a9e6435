"""`fwi`: a section of Vs, Qs, Vp and Qp from whole records."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from hpcseis.data import Curves, Floats, Picks
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.records.surface_waves import band_of
from hpcseis.methods.waveform.checking import Posed
from hpcseis.methods.waveform.constants import FIELDS, ROW_GROWTH
from hpcseis.methods.waveform.descent import ModelTerm, Pass
from hpcseis.methods.waveform.example import ShownShot, shot_in_time, shown_shot
from hpcseis.methods.waveform.line import LineFit, Stretch
from hpcseis.methods.waveform.modelling import Ground2d
from hpcseis.methods.waveform.rayleigh import find_wave
from hpcseis.methods.waveform.section import OnSection, Section
from hpcseis.methods.waveform.ties import Ties
from hpcseis.methods.waveform.verdict import Finished, WaveResult, conclude
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records import verdict
from hpcseis.methods.whole_records.agreement import checked
from hpcseis.methods.whole_records.fwi1d import source_kind
from hpcseis.methods.whole_records.guides import Guides, guides_from
from hpcseis.methods.whole_records.rays import RayMisfit
from hpcseis.methods.whole_records.segments import SegmentMisfit
from hpcseis.methods.whole_records.softening import softened
from hpcseis.methods.whole_records.spectra import (
    choose_sampling,
    joined_sides,
    measure_sides,
    too_few_traces,
    usable_sides,
)
from hpcseis.numerics.bands import Band
from hpcseis.numerics.spectra import Complexes
from hpcseis.options.fwi import FwiOptions
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World
from hpcseis.physics.waves.section import below_ground


def _band(options: FwiOptions, section: Section) -> tuple[float, float]:
    """What the records hold, of waves from the spread's length down to about a trace spacing."""
    waves, hertz = section.line.waves, np.geomspace(0.5, 2000, 60)
    lengths = np.minimum.accumulate(section.phase_velocity(hertz, 0.1) / hertz)
    reach = min(float(np.nanmax(waves.spreads.distance)), c.FARTHEST * waves.spreads.spacing)
    ends = c.LONGEST_WAVE * reach, c.SHORTEST_WAVE * waves.spreads.spacing
    low, high = np.interp(ends, lengths[::-1], hertz[::-1])
    if signal := waves.signal_band(c.SECTION_LEVELS):
        high = np.clip(high, min(signal.top, 1.5 * signal.dominant), signal.top)
        low = min(max(low, signal.low), high / 3)
    return band_of(waves.survey, (options.min_frequency, options.max_frequency), (low, high))


def _guides(section: Section, picks: Picks | None) -> Guides:
    """The start's own curve stands for a measured one."""
    line, hertz = section.line, np.geomspace(*section.band, 12)
    curve = {"x": 0.0, "wave": "love" if line.love else "rayleigh", "mode": 0, "kind": "phase"}
    table = pd.DataFrame(
        curve | {"frequency": hertz, "velocity": section.phase_velocity(hertz, 0.5)}
    )
    guides = guides_from(line.waves, line.layout.line, picks, Curves(table))
    return checked(guides, line.waves.survey.origin, refuses=False)


class _WholeRecords(LineFit):
    def __init__(
        self, context: Context, options: FwiOptions, section: Section, guides: Guides
    ) -> None:
        waves, self._guides = section.line.waves, guides
        self.sampling = choose_sampling(
            waves, guides, section.band, options.max_offset, c.SECTION_PER_OCTAVE
        )
        context.resolve(max_offset=self.sampling.offsets[1])
        pairs, layout = waves.survey.pairs(), section.line.layout
        # By so much each offset is longer on the map than within the section.
        self._aside = np.linalg.norm((pairs.receivers - pairs.sources)[:, :2], axis=1)
        self._aside -= np.abs(layout.receivers[:, 0] - layout.sources[:, 0])

        def outline(number: int) -> float:
            sides = usable_sides(waves, number, self.sampling.offsets)
            return sum(float(np.abs(side.gather.traces).sum()) for side in sides)

        sums = np.array(across(context.world, outline, range(len(waves.survey))))
        if not sums.any():
            raise too_few_traces(waves, self.sampling)
        order = np.argsort(layout.sources[waves.survey.starts[:-1], 0], kind="stable")
        digest = np.append(sums, guides.picks["time"])
        super().__init__(context, options, section, order[sums[order] > 0].tolist(), digest)

    def pose(self, world: World, stretch: Stretch) -> Posed | None:
        """Collective."""
        (waves, _, layout), sampling = self.section.line, self.sampling
        sides = measure_sides(
            world, waves, sampling, self._guides, self.context.threads, stretch.shots
        )
        if not sides:
            return None
        spectra = joined_sides(sampling, sides, waves.spreads.spacing)
        inside = stretch.holds(layout.receivers[spectra.row, 0])
        inside &= (spectra.segment >= 0).any(axis=1)
        inside &= np.bincount(spectra.side, inside)[spectra.side] >= c.FEWEST_TRACES
        numbers, shot = np.unique(spectra.shot[inside], return_inverse=True)
        if self.held[numbers].all():
            return None
        spectra = replace(spectra.select(inside), shot=shot)
        sources, receivers = (
            below_ground(layout, each[spectra.row]) for each in (layout.sources, layout.receivers)
        )
        sources[:, 1] = self.options.source_depth or sources[:, 1]
        hertz = sampling.frequency.real
        traces = self.section.traces(shot, sources, receivers, sampling.frequency)
        lengths = spectra.distance - self._aside[spectra.row]
        held = hertz[(spectra.segment >= 0).any(axis=0)]
        tops = [
            1.001 * held.min() * (held.max() / held.min()) ** rise for rise, _ in c.SECTION_PASSES
        ]
        misfits = [SegmentMisfit(spectra, lengths, top) for top in tops]
        passes = [
            Pass([misfit], share, f"Pass {n + 1}: up to {hertz[misfit.columns].max():.3g} Hz.")
            for n, (misfit, (_, share)) in enumerate(zip(misfits, c.SECTION_PASSES, strict=True))
        ]

        def tabulate(*spectra: Complexes) -> pd.DataFrame:
            table = misfits[-1].table(*spectra)
            return table.assign(number=numbers[table["number"]])

        shots = sources[np.unique(shot, return_index=True)[1], 0]
        terms = functools.partial(self._picks, shots)
        return Posed(traces, numbers, passes, tabulate, terms, gains=True)

    def example(self, finished: Finished, table: pd.DataFrame) -> ShownShot:
        (waves, _, layout), (low, top) = self.section.line, self.section.band
        number = shown_shot(self, table)
        side = max(usable_sides(waves, number, self.sampling.offsets), key=lambda each: len(each.x))
        side = side.select(np.argsort(side.x))
        rows = waves.survey.starts[number] + side.rows
        source, receivers = (
            below_ground(layout, each[rows]) for each in (layout.sources, layout.receivers)
        )
        source[:, 1] = self.options.source_depth or source[:, 1]
        record = find_wave(side.gather, source[0], receivers, Band(low, (low * top) ** 0.5, top))
        return shot_in_time(self, finished, number, record)

    def _picks(self, shots: Floats, ground: Ground2d) -> list[ModelTerm]:
        picks, x = self._guides.picks, ground.basis.x
        ends = picks["source"], 2 * picks["x"] - picks["source"]
        inside = np.all([each.between(x.min() - 0.1, x.max() + 0.1) for each in ends], axis=0)
        picks = picks[inside & (picks["offset"] <= self.sampling.offsets[1])]
        if len(picks) < c.FEWEST_TRACES:
            return []
        name = "vs" if self._guides.love else "vp"
        return [RayMisfit(ground, picks, shots, name)]


def invert_section(
    context: Context, options: FwiOptions, line: OnSection, picks: Picks | None
) -> WaveResult:
    """Collective. The section that minimises

        sum over segments of n log(1 - explained) + levels² + picks² + beliefs,

    as `fwi1d` does, but with the waves of the whole section. Velocities are phase velocities at
    the reference frequency.
    """
    section = Section(context, options, line, FIELDS["fwi"])
    reach = min(
        options.max_offset or np.inf,
        c.FARTHEST * line.waves.spreads.spacing,
        float(np.nanmax(line.waves.spreads.distance)),
    )
    section.resolve(_band(options, section), reach)
    section.source = source_kind(options.source, line.waves.survey)
    section.state_velocities_at(float(np.clip(c.REFERENCE, *section.band)))
    section.assume_q(1 / c.USUAL_QS)
    section.base = functools.partial(softened, top=section.finest.down / ROW_GROWTH)
    section.ties = Ties(inverse_qs=(1 / c.LIMITS["qs"][1], 1 / c.LIMITS["qs"][0]))
    section.written = list(section.fields)
    context.resolve(min_frequency=section.band[0], max_frequency=section.band[1])
    fit = _WholeRecords(context, options, section, _guides(section, picks))
    low, high = section.band
    say(f"Fitting {len(fit.sampling.frequency)} frequencies from {low:.3g} to {high:.3g} Hz.")
    finished = fit.fit(fit.pose)
    result = conclude(fit, finished, ("%", 100.0))
    verdict.tell_section(context, result)
    return replace(result, example=functools.partial(fit.example, finished, result.table))
