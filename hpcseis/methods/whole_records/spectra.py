"""Shot records as damped spectra, cut into segments a few wavelengths long."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, median_filter

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.methods.records.surface_waves import Side, SurfaceWaves
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.guides import Guides
from hpcseis.numerics.bands import log_frequencies
from hpcseis.numerics.robust import group_medians
from hpcseis.numerics.spectra import Complexes, Fourier
from hpcseis.numerics.tapers import ramp
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World

Indices: TypeAlias = NDArray[np.intp]


class SpectralAxis(NamedTuple):
    """The frequencies f - i eta / (2 pi): those of the whole record, then the `early` ones."""

    frequency: Complexes
    early: NDArray[np.bool_]
    wavelength: Floats  # of the slowest waves
    offsets: tuple[float, float]  # the nearest and the farthest


@dataclass(frozen=True, eq=False)
class RecordSpectra:
    """One row for each trace, side by side of each shot and outwards; a column for each frequency.

    Traces of one `segment` share an unknown source factor. It is -1 where a value is not used.
    """

    sampling: SpectralAxis
    values: Complexes
    weight: Floats  # evens out the decay with offset
    segment: Indices  # counted within a side
    shot: Indices
    side: Indices
    source: Floats  # its x
    x: Floats
    distance: Floats
    row: Indices  # in the survey

    def select(self, rows: Any) -> RecordSpectra:
        own = {name: value[rows] for name, value in vars(self).items() if name != "sampling"}
        return replace(self, **own)


def choose_sampling(
    waves: SurfaceWaves,
    guides: Guides,
    band: tuple[float, float],
    max_offset: float | None,
    per_octave: int = c.PER_OCTAVE,
) -> SpectralAxis:
    spacing, (hertz, velocity) = waves.spreads.spacing, guides.slowest
    farthest = max(c.FARTHEST * spacing, c.FARTHEST_CYCLES * (velocity / hertz).max())
    farthest = min(max_offset or farthest, np.nanmax(waves.spreads.distance))
    crossing = farthest / np.median(velocity)
    duration = np.median([shot.t0 + shot.samples * shot.dt for shot in waves.survey.shots])
    whole, early = (log_frequencies(*band, n) for n in (per_octave, per_octave // 2))
    least = max(c.DAMPING / crossing, c.END_DAMPING / duration)
    strong = max(c.EARLY_DAMPING / crossing, 2 * least)
    frequency = np.append(whole - 0.5j * least / np.pi, early - 0.5j * strong / np.pi)
    return SpectralAxis(
        frequency,
        np.arange(len(frequency)) >= len(whole),
        guides.wavelength(frequency.real),
        (c.NEAREST * spacing, 1.001 * float(farthest)),
    )


def usable_sides(waves: SurfaceWaves, shot: int, offsets: tuple[float, float]) -> list[Side]:
    sides = (
        side.select(
            side.gather.usable(clipped=False)
            & (side.distance >= offsets[0])
            & (side.distance <= offsets[1])
        )
        for side in waves.sides(shot)
    )
    return [side for side in sides if len(side.x) >= c.FEWEST_TRACES]


def _noise_power(traces: Floats, times: Floats, hertz: Floats) -> Floats:
    """The spectral density at the end of a record, or before the shot if that is less."""
    late, before = times > (1 - c.NOISE_WINDOW) * times[-1], times < 0
    densities = []
    for part in (late, before) if before.sum() > late.sum() / 2 else (late,):
        taper = np.hanning(part.sum() + 2)[1:-1]
        quiet = traces[:, part] - traces[:, part].mean(axis=1, keepdims=True)
        power = np.abs(Fourier(times[part], hertz)(quiet * taper)) ** 2 / (taper @ taper)
        densities.append(gaussian_filter(power, (0, 1.5), mode="nearest"))
    return np.asarray(np.min(densities, axis=0))


def _transform(side: Side, sampling: SpectralAxis, guides: Guides) -> tuple[Complexes, Floats]:
    """Spectra, and the power of their noise. Damping favours what precedes the first break, so
    that is muted."""
    times, frequency = side.gather.times, sampling.frequency
    period, onset = 1 / np.sqrt(np.prod(frequency.real[[0, -1]])), 0 * side.distance
    if len(guides.picks):
        onset = c.MUTE * np.interp(side.distance, guides.times["offset"], guides.times["time"])
    kept = ramp(3 + 2 * (times - onset[:, None]) / period) * ramp((times[-1] - times) / period)
    traces = side.gather.traces - side.gather.traces.mean(axis=1, keepdims=True, dtype=float)
    used = kept.any(axis=0)
    values = Fourier(times[used], frequency)((traces * kept)[:, used])
    spans = kept[:, used] ** 2 @ np.exp(4 * np.pi * np.outer(times[used], frequency.imag))
    whole = frequency.real[~sampling.early]
    density = _noise_power(traces, times, whole)
    return values, spans * density[:, np.abs(frequency.real[:, None] - whole).argmin(axis=1)]


def _envelope(values: Complexes, early: NDArray[np.bool_]) -> Floats:
    """The size of the spectra without their notches. The source's own spectrum is not blurred."""
    size = np.log(np.abs(values) + 1e-100)
    source = size.mean(axis=0)
    parts = [(size - source)[:, early == each] for each in np.unique(early)]
    smooth = [gaussian_filter(part, (0.5, 2), mode="nearest") for part in parts]
    return np.asarray(np.exp(source + np.hstack(smooth)))


def _segments(distance: Floats, sampling: SpectralAxis) -> Indices:
    length = c.SEGMENT_CYCLES * sampling.wavelength * (1 + sampling.early)
    most = len(distance) / (c.SEGMENT_TRACES * (1 + sampling.early))
    count = np.maximum(np.minimum(np.ptp(distance) / length, most).round(), 1)
    return np.asarray(np.arange(len(distance))[:, None] * count // len(distance), np.intp)


def weighed_side(
    sampling: SpectralAxis, values: Complexes, noise: Floats, where: Mapping[str, Any]
) -> dict[str, Any]:
    """The rows of one side of a shot. `where` holds their shot, source, x, distance and row."""
    size, segment = _envelope(values, sampling.early), _segments(where["distance"], sampling)
    label = (segment + len(segment) * np.arange(segment.shape[1])).ravel()
    clear = group_medians((size**2 / (noise + 1e-300)).ravel(), label)[label] > c.LEAST_SNR
    segment[~clear.reshape(segment.shape) | (len(values) < c.FEWEST_TRACES)] = -1
    uneven = np.median(np.log(size), axis=1)
    uneven -= median_filter(uneven, 5, mode="nearest")
    found: dict[str, Any] = {"values": values, "weight": (size**2 + c.NOISE_WEIGHT * noise) ** -0.5}
    found |= {"segment": segment, "uneven": uneven}
    return found | {name: np.broadcast_to(each, len(values)) for name, each in where.items()}


def joined_sides(
    sampling: SpectralAxis, sides: Sequence[dict[str, Any]], spacing: float
) -> RecordSpectra:
    held = {name: np.concatenate([each[name] for each in sides]) for name in sides[0]}
    held["side"] = np.repeat(np.arange(len(sides)), [len(each["x"]) for each in sides])
    held["x"] = c.SAME_STATION * spacing * np.round(held["x"] / (c.SAME_STATION * spacing))
    # A geophone that is far weaker than its neighbours would rule the first predictions.
    station = np.unique(held["x"], return_inverse=True)[1]
    gain = np.exp(group_medians(held.pop("uneven"), station))[station, None]
    held |= {"values": held["values"] / gain, "weight": held["weight"] * gain}
    return RecordSpectra(sampling, **held)


def measure_sides(
    world: World,
    waves: SurfaceWaves,
    sampling: SpectralAxis,
    guides: Guides,
    threads: int,
    numbers: Iterable[int],
) -> list[dict[str, Any]]:
    """Collective. Those of the shots with these `numbers`."""

    def measure(loaded: tuple[int, list[Side]]) -> list[dict[str, Any]]:
        found, (shot, sides) = [], loaded
        for side in sides:
            where = {"shot": shot, "source": side.source, "x": side.x, "distance": side.distance}
            where["row"] = waves.survey.starts[shot] + side.rows
            found.append(weighed_side(sampling, *_transform(side, sampling, guides), where))
        return found

    def load(shot: int) -> tuple[int, list[Side]]:
        return shot, usable_sides(waves, shot, sampling.offsets)

    return [side for each in across(world, measure, numbers, None, threads, load) for side in each]


def too_few_traces(waves: SurfaceWaves, sampling: SpectralAxis) -> InputError:
    return InputError(
        f"{waves.survey.origin}: no shot has {c.FEWEST_TRACES} live, unclipped traces on one "
        f"side within {sampling.offsets[1]:.3g} m. See `hpcseis info` and --max-offset."
    )


def measure_spectra(
    world: World, waves: SurfaceWaves, sampling: SpectralAxis, guides: Guides, threads: int = 1
) -> RecordSpectra:
    """Collective."""
    sides = measure_sides(world, waves, sampling, guides, threads, range(len(waves.survey)))
    if not sides:
        raise too_few_traces(waves, sampling)
    return joined_sides(sampling, sides, waves.spreads.spacing)
