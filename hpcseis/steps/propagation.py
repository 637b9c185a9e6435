"""`propagation`: how the strongest surface wave travels and fades, from the S transform."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data.curves import attenuation_rows, curve_rows
from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES, Spreads, find_spreads
from hpcseis.io.table import TableSource
from hpcseis.messages import say, warn
from hpcseis.methods.dispersion.arrivals import find_arrivals
from hpcseis.methods.dispersion.propagation import Wave, measure_wave, predict_traces
from hpcseis.methods.dispersion.shot_panels import ShotPanels
from hpcseis.methods.dispersion.stransform import STransform
from hpcseis.methods.profiles.section import over_places
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.propagation import COMMAND, PropagationOptions
from hpcseis.report.propagation import costs_figure, parameters_figure, traces_figure
from hpcseis.runtime.run import Run, step

_SCALES = (2.0, 3.0, 5.0, 8.0, 14.0, 25.0, 50.0, 100.0)
_TRIAL_SHOTS = 3
_PER_OCTAVE = 20
_CYCLES = 2  # in a record, at the lowest frequency
_FAINTEST, _WEAKEST_WAVE = 0.01, 0.15  # of the spectrum's peak
_SAME_PLACE = 0.1  # of a spread's length
_LEAST_ERROR = 0.002  # of a velocity; ten times that of an attenuation


@dataclass(frozen=True, eq=False)
class _Side:
    """The live traces on one side of a shot, outwards."""

    gather: Gather
    distance: Floats
    spreading: Floats
    x: float

    @property
    def whole(self) -> NDArray[np.bool_]:
        """The traces that are not clipped; all, if too few are."""
        whole = self.gather.usable(clipped=False)
        return whole | (whole.sum() < FEWEST_TRACES)

    def spectrum(self, frequencies: Floats) -> Floats:
        """The mean over traces that count alike, with a peak of 1."""
        size = np.abs(np.fft.rfft(self.gather.traces))
        size = (size / (size.max(axis=1, keepdims=True) + 1e-30)).mean(axis=0)
        own = np.fft.rfftfreq(self.gather.traces.shape[1], self.gather.dt)
        return np.interp(frequencies, own, size / (size.max() + 1e-30), right=0)

    def measure(self, frequencies: Floats, scale: float) -> Wave | None:
        held = np.flatnonzero(self.spectrum(frequencies) > _FAINTEST)
        if len(held) < FEWEST_TRACES:
            return None
        transform = STransform(self.gather.traces, self.gather.dt, self.gather.t0)
        arrivals = find_arrivals(
            transform, self.distance, frequencies[held[0] : held[-1] + 1], scale
        )
        wave = measure_wave(arrivals, self.distance, self.spreading, self.whole)
        return wave if wave and self.spectrum(wave.frequency).max() > _WEAKEST_WAVE else None


@dataclass(frozen=True, eq=False)
class _Found:
    shot: int
    x: float
    length: float
    wave: Wave | None


def _sides(shots: ShotPanels, index: int) -> Iterator[_Side]:
    gather, x = shots.survey.gather(index), shots.spreads.receiver[shots.survey.rows(index)]
    power = 0.5 if shots.survey.source_type == "point" else 0.0
    for traces, distance in shots.sides(index, gather):
        live = gather.select(traces).live()
        live = replace(live, traces=live.traces - live.traces.mean(axis=1, keepdims=True))
        yield _Side(live, distance, distance**-power, float(x[traces[[0, -1]]].mean()))


def _frequencies(options: PropagationOptions, duration: float, dt: float) -> Floats:
    high = min(options.max_frequency or np.inf, 0.45 / dt)
    low = options.min_frequency or max(_CYCLES / duration, high / 2000)
    if not 1.3 * low <= high <= 1e4 * low:
        raise InputError(
            f"the band from {low:.3g} to {high:.3g} Hz must span a ratio of 1.3 to 10,000. "
            "Change --min-frequency or --max-frequency."
        )
    first, last = _PER_OCTAVE * np.log2(np.array([low, high]) / 10)
    return 10 * 2 ** (np.arange(np.ceil(first), last + 1e-9) / _PER_OCTAVE)


def _scale_costs(run: Run, shots: ShotPanels, frequencies: Floats) -> pd.Series:
    """Eq. 2.19 on the longer side of a few shots. A frequency with no wave costs all its energy."""
    chosen = np.unique(np.linspace(0, len(shots.shots) - 1, _TRIAL_SHOTS).round().astype(int))
    each = (list(_sides(shots, index)) for index in shots.shots[chosen])
    sides = [max(both, key=lambda side: len(side.distance)) for both in each if both]

    def cost(scale: float) -> float:
        explained = 0.0
        for side in sides:
            if wave := side.measure(frequencies, scale):
                share = side.spectrum(wave.frequency) ** 2 / np.sum(side.spectrum(frequencies) ** 2)
                explained += share @ wave.explained / len(sides)
        return 1 - explained

    return pd.Series(over_places(run, cost, _SCALES), _SCALES)


def _combined(waves: list[Wave], name: str, least: float) -> pd.DataFrame:
    """By frequency: the median of the waves, and its error from their errors or their scatter."""
    rows = pd.concat(
        pd.DataFrame({"value": getattr(w, name), "error": getattr(w, f"{name}_error")}, w.frequency)
        for w in waves
    )
    each = rows.groupby(level=0)
    value, count = each["value"].median(), each.size()
    scatter = 1.48 * (rows["value"] - value[rows.index]).abs().groupby(level=0).median()
    error = np.maximum(each["error"].median(), scatter) / np.sqrt(count)
    return pd.DataFrame({"value": value, "error": np.hypot(error, least * value)})


def _places(found: list[_Found]) -> Iterator[tuple[float, list[Wave]]]:
    """Sides whose receivers have about the same middle are one place."""
    left = sorted((each for each in found if each.wave), key=lambda each: each.x)
    while left:
        near = [each for each in left if each.x <= left[0].x + _SAME_PLACE * left[0].length]
        yield round(float(np.mean([e.x for e in near])), 3), [e.wave for e in near if e.wave]
        left = left[len(near) :]


def _tables(found: list[_Found], spreads: Spreads, name: str) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {"curves": [], "attenuation": [], "wavenumbers": []}
    for x, waves in _places(found):
        k, slowness = (_combined(waves, each, _LEAST_ERROR) for each in ("wavenumber", "slowness"))
        alpha, f = _combined(waves, "alpha", 10 * _LEAST_ERROR), k.index.to_numpy()
        z = spreads.elevation(x)
        for kind, inverse in (("phase", k.div(f, axis=0)), ("group", slowness)):
            value, error = inverse.to_numpy().T
            rows = curve_rows(x, name, 0, kind, f, 1 / value, error / value**2)
            parts["curves"].append(rows.assign(z=z))
        parts["attenuation"].append(attenuation_rows(x, f, *alpha.to_numpy().T).assign(z=z))
        columns = {"x": x, "frequency": f, "wavenumber": k["value"], "error": k["error"]}
        parts["wavenumbers"].append(pd.DataFrame(columns))
    return {table: pd.concat(rows, ignore_index=True) for table, rows in parts.items()}


def _show_typical(run: Run, shots: ShotPanels, found: list[_Found], costs: pd.Series) -> None:
    """Of the longer sides, the one of middling quality."""
    measured = [(each, each.wave) for each in found if each.wave]
    longest = max(each.length for each, _ in measured)
    measured = [pair for pair in measured if pair[0].length > 0.7 * longest]
    typical, wave = sorted(measured, key=lambda pair: pair[1].explained.sum())[len(measured) // 2]
    side = next(side for side in _sides(shots, typical.shot) if side.x == typical.x)
    gather = side.gather
    observed, predicted = predict_traces(
        wave, gather.traces.astype(float), gather.dt, side.distance, side.spreading
    )
    misfit = ((observed - predicted) ** 2).sum(axis=1) / ((observed**2).sum(axis=1) + 1e-300)
    run.summary |= {"explained": float(1 - misfit.mean()), "wavenumber_offset": wave.offset}
    say(
        f"In {gather.name}, the predicted traces explain {1 - misfit.mean():.0%} of the energy "
        f"from {wave.frequency[0]:.3g} to {wave.frequency[-1]:.3g} Hz; the wavenumber offset is "
        f"{wave.offset:.3g} cycles/m."
    )
    if misfit.mean() > 0.5:
        warn("One wave explains less than half of the traces. See traces.png, and `dispersion`.")
    run.keep_figure("traces", lambda: traces_figure(gather, side.distance, observed, predicted))
    run.keep_figure("costs", lambda: costs_figure(costs, wave))


@step(COMMAND)
def propagation(
    run: Run,
    options: PropagationOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    survey = replace(survey, source_type=options.source_type or survey.source_type)
    spreads = find_spreads(survey)
    duration = min(shot.samples * shot.dt for shot in survey.shots)
    frequencies = _frequencies(options, duration, max(shot.dt for shot in survey.shots))
    shots = ShotPanels(survey, spreads, (frequencies[0], frequencies[-1]))
    costs = pd.Series(dtype=float) if options.scale else _scale_costs(run, shots, frequencies)
    scale = options.scale or float(costs.idxmin())
    name = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    run.resolve(scale=scale, source_type=survey.source_type, wave=name)
    say(
        f"The scale is {scale:g}, and the source is a {survey.source_type}. The strongest wave is "
        "taken as mode 0."
    )

    def measure(index: int) -> list[_Found]:
        return [
            _Found(index, side.x, float(np.ptp(side.distance)), side.measure(frequencies, scale))
            for side in _sides(shots, index)
        ]

    found = [each for both in over_places(run, measure, list(shots.shots)) for each in both]
    waves = [each.wave for each in found if each.wave]
    if not waves:
        raise InputError(
            f"{survey.origin}: no wave can be followed from trace to trace. Check the positions "
            "with `hpcseis info`, and any limits on frequency; or try `dispersion`."
        )
    if lost := [each.shot for each in found if not each.wave]:
        warn(
            f"No wave could be followed on {len(lost)} of {len(found)} sides of shots, the first "
            f"in {survey.shots[lost[0]].name}."
        )
    if unsure := sum(wave.ambiguous for wave in waves):
        warn(
            f"On {unsure} of {len(waves)} sides the spacing is too even and wide to count the "
            "cycles between traces, so phase velocity rests on the trend of group velocity."
        )
    tables = _tables(found, spreads, name)
    if (tables["attenuation"].eval("alpha < -2 * error")).mean() > 0.3:
        warn(
            "Amplitudes grow with distance at many frequencies. Check for gain in the records, "
            "the source positions, and --source-type."
        )
    for table, rows in tables.items():
        run.keep_table(table, rows)
    run.summary |= {"curves": tables["curves"]["x"].nunique(), "sides": len(waves)}
    run.keep_figure("parameters", lambda: parameters_figure(**tables))
    _show_typical(run, shots, found, costs)
