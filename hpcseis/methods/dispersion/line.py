"""Where along a line curves are measured, and from which traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.branches import Branch, pick_branches
from hpcseis.methods.dispersion.group import GroupImage, group_image
from hpcseis.methods.dispersion.images import Image, dispersion_image
from hpcseis.methods.dispersion.midpoints import localised, midpoint_gather, with_long_waves
from hpcseis.methods.dispersion.panels import Panel, ShotPanels
from hpcseis.methods.dispersion.sketch import Sketch
from hpcseis.options.dispersion import DispersionOptions


@dataclass(frozen=True, eq=False)
class LocalCurves:
    x: float
    aperture: float
    branches: list[Branch]  # of phase velocity, from the fundamental up
    length: float = 0.0  # of the array that was imaged
    image: Image | None = None
    group: GroupImage | None = None
    y: float | None = None  # on a map
    z: float = np.nan  # of the ground
    sketch: Sketch | None = None

    @property
    def longest_wavelength(self) -> float:
        return min([(b.velocity / b.frequency).max() for b in self.branches[:1]], default=np.inf)

    @property
    def parting_aperture(self) -> float:
        """The length of array that tells the first two modes apart where both are seen."""
        if len(self.branches) < 2:
            return 0.0
        low, high = self.branches[:2]
        f, mine, theirs = np.intersect1d(low.frequency, high.frequency, return_indices=True)
        gaps = np.abs(f / low.velocity[mine] - f / high.velocity[theirs])
        return c.MODE_PARTING / float(np.quantile(gaps, 0.25)) if len(f) > 5 else 0.0


def is_one_spread(shots: ShotPanels) -> bool:
    """Whether the receivers stay put, with too few shots among them to tell places apart."""
    stations = shots.spreads.stations
    fewest = c.SHORTEST_APERTURE * (4.5 if shots.virtual else 2)  # noise needs longer windows
    if shots.spreads.layout.is_3d or len(stations) < fewest:
        return True
    stays = np.median(shots.last - shots.first) > 0.8 * np.ptp(stations)
    among = np.unique(shots.sources[(stations[0] < shots.sources) & (shots.sources < stations[-1])])
    return bool(stays and len(among) < (3 if len(stations) > 30 else 6))


@dataclass(frozen=True, eq=False)
class RollAlong:
    """How a window or a midpoint moves along the line. Lengths are in m."""

    places: Floats
    aperture: float
    interval: float
    shortest: float  # the aperture that still parts the modes
    wavelengths: Floats  # of the fundamental at each frequency, roughly


def _trials(pick: Picker) -> list[LocalCurves]:
    """Curves from a few long windows."""
    shots, stations = pick.shots, pick.shots.spreads.stations
    longest = min(float(np.ptp(stations)) / 2, float(np.median(shots.last - shots.first)))
    longest = max(longest, c.SHORTEST_APERTURE * shots.spreads.spacing)
    places = np.linspace(stations[0] + longest / 2, stations[-1] - longest / 2, c.TRIAL_WINDOWS)
    return [pick.in_window(x, longest) for x in places]


def usual_aperture(trials: list[LocalCurves], spacing: float) -> tuple[float, float]:
    """From curves in long windows: one for their longest wave, and the shortest to part modes."""
    longest = trials[0].aperture
    parting = min(float(np.median([trial.parting_aperture for trial in trials])), longest)
    shortest = max(parting, c.SHORTEST_APERTURE * spacing)
    wanted = c.WINDOW_APERTURE * float(np.median([trial.longest_wavelength for trial in trials]))
    return spacing * round(max(min(wanted, longest), shortest) / spacing), shortest


def from_panels(
    frequencies: Floats,
    options: DispersionOptions,
    usable: NDArray[np.bool_],
    panels: Sequence[Panel],
    x: float,
    aperture: float,
) -> LocalCurves:
    if not panels:
        return LocalCurves(x, aperture, [])
    image = dispersion_image(panels, frequencies, options.transform)
    speeds = np.array([options.min_velocity or 0, options.max_velocity or np.inf])
    return LocalCurves(x, aperture, pick_branches(image, usable, speeds), image.length, image)


def roll_along(pick: Picker) -> RollAlong:
    options, spreads, f = pick.options, pick.shots.spreads, pick.shots.frequencies
    spacing, line, trials = spreads.spacing, float(np.ptp(spreads.stations)), _trials(pick)
    default, shortest = usual_aperture(trials, spacing)
    aperture = options.aperture or min(default, line)
    if not FEWEST_TRACES * spacing <= aperture <= line + spacing:
        raise InputError(
            f"an aperture of {aperture:g} m must lie between {FEWEST_TRACES * spacing:g} m and "
            f"the line's {line:g} m. Change --aperture, or use --gather spread."
        )
    interval = options.interval or spacing * max(round(aperture / spacing / 12), 1)
    if interval < 0.499 * spacing:
        raise InputError(f"--interval must be at least half the trace spacing, {spacing / 2:g} m.")
    count = int((line - 0.7 * aperture) / interval) + 1
    places = spreads.stations[0] + line / 2 + interval * (np.arange(count) - (count - 1) / 2)
    speeds = [b.at(f) for each in trials for b in each.branches[:1]]
    wavelengths = np.median(speeds, axis=0) / f if speeds else np.full(len(f), spacing)
    return RollAlong(places.round(3), aperture, interval, shortest, wavelengths)


@dataclass(frozen=True, eq=False)
class Picker:
    shots: ShotPanels
    options: DispersionOptions
    usable: NDArray[np.bool_]  # the frequencies that hold signal

    def from_panels(self, panels: Sequence[Panel], x: float, aperture: float) -> LocalCurves:
        return from_panels(self.shots.frequencies, self.options, self.usable, panels, x, aperture)

    def _around(self, x: float, aperture: float) -> list[Panel]:
        return self.shots.of(self.shots.near(x, aperture, c.SHOT_REACH * aperture))

    def in_window(self, x: float, aperture: float) -> LocalCurves:
        cut = [p[np.abs(p.x - x) <= 0.5001 * aperture] for p in self._around(x, aperture)]
        cut = [panel for panel in cut if len(panel) >= FEWEST_TRACES]
        least = max(c.LONG_SIDE * max((p.length for p in cut), default=0), 0.4 * aperture)
        return self.from_panels([panel for panel in cut if panel.length > least], x, aperture)

    def at_midpoint(self, x: float, roll: RollAlong) -> LocalCurves:
        """Measured twice: the first curve's longest wavelength sets the second's aperture."""
        panels, spacing = self._around(x, roll.aperture), self.shots.spreads.spacing
        all_pairs = self.options.gather != "cmp-reference"
        # With one reference trace, a shot gives each midpoint only one separation.
        width = spacing if all_pairs else max(roll.interval, 2 * spacing)

        def attempt(aperture: float) -> LocalCurves:
            gather = midpoint_gather(panels, x, aperture, width, roll.wavelengths, all_pairs)
            return self.from_panels([gather] if gather else [], x, aperture)

        place = attempt(roll.aperture)
        own = max(c.MIDPOINT_APERTURE * place.longest_wavelength, roll.shortest)
        if own < 0.9 * roll.aperture and not self.options.aperture:
            place = attempt(own)
        if not (place.branches and place.image):
            return place
        fundamental = localised(place.branches, place.image)
        return replace(place, branches=[fundamental, *place.branches[1:]])

    def at(self, x: float, roll: RollAlong) -> LocalCurves:
        if self.options.gather == "windows":
            return self.in_window(x, roll.aperture)
        place = self.at_midpoint(x, roll)
        if self.options.gather != "combined":
            return place
        window = self.in_window(x, roll.aperture)
        if not place.branches:
            return window
        fundamental = with_long_waves(place.branches[0], window.branches, place.aperture)
        if not fundamental:
            return max(place, window, key=lambda each: sum(map(len, each.branches[:1])))
        branches = [fundamental, *place.branches[1:]]
        return replace(place, branches=branches, image=window.image or place.image)

    def with_group(self, place: LocalCurves, *, local: bool) -> LocalCurves:
        if self.options.kind == "phase" or not place.branches:
            return place
        shots, span = self.shots, place.aperture if local else np.inf
        chosen = shots.near(place.x, span, c.SHOT_REACH * span)
        chosen = chosen[:: max(-(-len(chosen) // c.GROUP_SHOTS), 1)]
        whole = (side for n in chosen for side in shots.waves.sides(n))
        cut = (side.select(np.abs(side.x - place.x) <= span / 2) for side in whole)
        if not (sides := [side for side in cut if len(side.x) >= FEWEST_TRACES]):
            return place
        longest = max(np.ptp(side.distance) for side in sides)
        sides = [side for side in sides if np.ptp(side.distance) > c.LONG_SIDE * longest]
        return replace(place, group=group_image(sides, place.branches, local=local))
