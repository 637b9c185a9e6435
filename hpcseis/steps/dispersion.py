"""`dispersion`: images of surface waves, and their curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hpcseis.data.curves import curve_rows
from hpcseis.data.grid import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES, find_spreads
from hpcseis.io.table import TableSource
from hpcseis.measure.images import Image, dispersion_image
from hpcseis.measure.midpoints import midpoint_gather
from hpcseis.measure.panels import Panel, holds_signal
from hpcseis.measure.picking import Branch, pick_branches
from hpcseis.messages import progress, say, warn
from hpcseis.options.dispersion import COMMAND, DispersionOptions
from hpcseis.report.dispersion import along_line_figure, images_figure
from hpcseis.steps.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.steps.panelling import ShotPanels, default_band
from hpcseis.steps.running import Run, step

_TRIAL_SHOTS = 12
_SHOWN = 6  # images in the figure
_SHORTEST_APERTURE = 11  # trace spacings
_APERTURE = 1.25  # longest wavelengths (Askari 2013, eq. 4.4-4.5)


@dataclass(frozen=True, eq=False)
class _Place:
    x: float
    aperture: float
    branches: list[Branch]
    image: Image | None


@dataclass(frozen=True, eq=False)
class _Picker:
    options: DispersionOptions
    frequencies: Floats
    usable: Floats

    def __call__(self, panels: Sequence[Panel], x: float, aperture: float) -> _Place:
        if not panels:
            return _Place(x, aperture, [], None)
        image = dispersion_image(panels, self.frequencies, self.options.transform)
        speeds = self.options.min_velocity or 0, self.options.max_velocity or np.inf
        return _Place(x, aperture, pick_branches(image, self.usable, speeds), image)


def _longest_wavelength(place: _Place) -> float:
    return max((b.velocity / b.frequency).max() for b in place.branches[:1] or [_NO_BRANCH])


_NO_BRANCH = Branch(np.ones(1), np.full(1, np.inf), np.ones(1))


def _band(options: DispersionOptions, low: float, high: float) -> tuple[float, float]:
    low, high = options.min_frequency or low, options.max_frequency or high
    if not 1.3 * low <= high <= 1e4 * low:
        raise InputError(
            f"the band from {low:.3g} to {high:.3g} Hz must span a ratio of 1.3 to 10,000. "
            "Change --min-frequency or --max-frequency."
        )
    if (options.min_velocity or 0) >= (options.max_velocity or np.inf):
        raise InputError("--min-velocity must be below --max-velocity.")
    return low, high


def _is_one_spread(shots: ShotPanels) -> bool:
    """Whether the receivers stay put, with too few shots among them to tell places apart."""
    stations = shots.spreads.stations
    if shots.spreads.layout.is_3d or len(stations) < 2 * _SHORTEST_APERTURE:
        return True
    stays = np.median(shots.last - shots.first) > 0.8 * np.ptp(stations)
    among = np.unique(shots.sources[(stations[0] < shots.sources) & (shots.sources < stations[-1])])
    return bool(stays and len(among) < (3 if len(stations) > 30 else 6))


def _window(shots: ShotPanels, pick: _Picker, x: float, aperture: float) -> _Place:
    panels = []
    for panel in shots.of(shots.near(x, aperture, 1.5 * aperture)):
        inside = np.abs(panel.x - x) <= 0.5001 * aperture
        if inside.sum() >= FEWEST_TRACES:
            panels.append(panel[inside])
    longest = max((panel.length for panel in panels), default=0)
    whole = [panel for panel in panels if panel.length > max(0.7 * longest, 0.4 * aperture)]
    return pick(whole, x, aperture)


def _midpoint(shots: ShotPanels, pick: _Picker, x: float, aperture: float, width: float) -> _Place:
    panels = shots.of(shots.near(x, aperture, 1.5 * aperture))

    def attempt(length: float) -> _Place:
        gather = midpoint_gather(panels, x, length, width, all_pairs=pick.options.gather == "cmp")
        return pick([gather] if gather else [], x, length)

    place = attempt(aperture)
    own = max(_APERTURE * _longest_wavelength(place), _SHORTEST_APERTURE * shots.spreads.spacing)
    return attempt(own) if own < aperture and not pick.options.aperture else place


def _along_line(run: Run, shots: ShotPanels, pick: _Picker, trial: _Place) -> list[_Place]:
    options, stations, spacing = pick.options, shots.spreads.stations, shots.spreads.spacing
    wanted = min(_APERTURE * _longest_wavelength(trial), np.ptp(stations) / 2, trial.aperture)
    aperture = options.aperture or spacing * max(round(wanted / spacing), _SHORTEST_APERTURE)
    if not FEWEST_TRACES * spacing <= aperture <= np.ptp(stations) + spacing:
        raise InputError(
            f"an aperture of {aperture:g} m must lie between {FEWEST_TRACES * spacing:g} m and "
            f"the line's {np.ptp(stations):g} m. Change --aperture, or use --gather spread."
        )
    interval = options.interval or spacing * max(round(aperture / spacing / 10), 1)
    if interval < spacing / 2:
        raise InputError(f"--interval must be at least half the trace spacing, {spacing / 2:g} m.")
    run.resolve(aperture=aperture, interval=interval)
    room = np.ptp(stations) - 0.6 * aperture
    places = stations[0] + 0.3 * aperture + np.arange(room % interval / 2, room + 1e-6, interval)
    say(f"{len(places)} places {interval:.3g} m apart, with an aperture of {aperture:.3g} m.")
    shown = set(places[np.linspace(0, len(places) - 1, _SHOWN + 2)[1:-1].round().astype(int)])
    # With one reference trace, each shot gives a midpoint only one or two separations.
    width = spacing if options.gather == "cmp" else max(interval, 2 * spacing)
    mine, found = places[run.world.share(len(places))], []
    for count, x in enumerate(mine, 1):
        if options.gather == "windows":
            place = _window(shots, pick, round(x, 3), aperture)
        else:
            place = _midpoint(shots, pick, round(x, 3), aperture, width)
        found.append(place if x in shown else replace(place, image=None))
        if count % 20 == 0:
            progress(f"Picked {count / len(mine):.0%} of the line.")
    return [place for theirs in run.world.collect(found) for place in theirs]


def _table(places: list[_Place], shots: ShotPanels, wave: str, modes: int) -> pd.DataFrame:
    rows = [
        curve_rows(place.x, wave, mode, "phase", b.frequency, b.velocity, b.error).assign(
            z=shots.spreads.elevation(place.x)
        )
        for place in places
        for mode, b in enumerate(place.branches[:modes])
    ]
    if not rows:
        raise InputError(
            f"{shots.survey.origin}: no coherent surface wave within the array's limits. Check "
            "the positions with `hpcseis info`, and any limits on frequency and velocity."
        )
    return pd.concat(rows, ignore_index=True)


@step(COMMAND)
def dispersion(
    run: Run,
    options: DispersionOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    spreads = find_spreads(survey)
    shots = ShotPanels(survey, spreads, _band(options, *default_band(survey, spreads)))
    gather = options.gather or ("spread" if _is_one_spread(shots) else "windows")
    wave = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    run.resolve(gather=gather, wave=wave)
    stride = 1 if gather == "spread" else -(-len(shots.shots) // _TRIAL_SHOTS)
    panels = shots.of(shots.shots[::stride])
    if not panels:
        raise InputError(f"{survey.origin}: too few live traces. See `hpcseis info`.")
    options = options.model_copy(update={"gather": gather})
    pick = _Picker(options, shots.frequencies, holds_signal(panels))
    middle = round(float(spreads.stations[[0, -1]].mean()), 3)
    whole = pick(panels, middle, max(panel.length for panel in panels))
    places = [whole] if gather == "spread" else _along_line(run, shots, pick, whole)
    curves = _table(places, shots, wave, options.modes)
    if empty := [place.x for place in places if not place.branches]:
        warn(f"no curve at {len(empty)} of {len(places)} places, the first at x = {empty[0]:g} m.")
    for (kind, mode), rows in curves.groupby(["kind", "mode"], sort=False):
        low, high = (rows[["frequency", "velocity"]].agg(end) for end in ("min", "max"))
        say(
            f"Mode {mode}, {kind} velocity: {len(rows)} picks, {low['frequency']:.3g} to "
            f"{high['frequency']:.3g} Hz, {low['velocity']:.0f} to {high['velocity']:.0f} m/s."
        )
    run.summary |= {"curves": len(places) - len(empty), "picks": len(curves)}
    run.keep_table("curves", curves)
    if images := [(place.x, place.image) for place in places if place.image]:
        run.keep_figure("images", lambda: images_figure(images, curves))
    if len(places) > 1:
        run.keep_figure("curves", lambda: along_line_figure(curves))
