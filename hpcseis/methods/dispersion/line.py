"""Where along a line curves are measured, and from which traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.methods.dispersion.branches import Branch, pick_branches
from hpcseis.methods.dispersion.group import GroupImage, group_image
from hpcseis.methods.dispersion.images import APERTURE, Image, dispersion_image
from hpcseis.methods.dispersion.midpoints import localised, midpoint_gather, with_long_waves
from hpcseis.methods.dispersion.panels import Panel
from hpcseis.methods.dispersion.shot_panels import ShotPanels
from hpcseis.options.dispersion import DispersionOptions

_SHORTEST_APERTURE = 11  # trace spacings
_WINDOW = 1.25  # longest wavelengths
_REACH = 1.5  # apertures from a place to its farthest shot
_PARTING = 1.5  # ridge widths between two modes
_TRIALS, _GROUP_SHOTS = 5, 8


@dataclass(frozen=True, eq=False)
class Place:
    x: float
    aperture: float
    branches: list[Branch]  # of phase velocity, from the fundamental up
    length: float = 0.0  # of the array that was imaged
    image: Image | None = None
    group: GroupImage | None = None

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
        return _PARTING / float(np.quantile(gaps, 0.25)) if len(f) > 5 else 0.0


def is_one_spread(shots: ShotPanels) -> bool:
    """Whether the receivers stay put, with too few shots among them to tell places apart."""
    stations = shots.spreads.stations
    fewest = _SHORTEST_APERTURE * (4.5 if shots.virtual else 2)  # noise needs longer windows
    if shots.spreads.layout.is_3d or len(stations) < fewest:
        return True
    stays = np.median(shots.last - shots.first) > 0.8 * np.ptp(stations)
    among = np.unique(shots.sources[(stations[0] < shots.sources) & (shots.sources < stations[-1])])
    return bool(stays and len(among) < (3 if len(stations) > 30 else 6))


@dataclass(frozen=True, eq=False)
class Plan:
    places: Floats
    aperture: float
    interval: float
    shortest: float  # the aperture that still parts the modes
    wavelengths: Floats  # of the fundamental at each frequency, roughly


def _trials(pick: Picker) -> list[Place]:
    """Curves from a few long windows."""
    shots, stations = pick.shots, pick.shots.spreads.stations
    longest = min(float(np.ptp(stations)) / 2, float(np.median(shots.last - shots.first)))
    longest = max(longest, _SHORTEST_APERTURE * shots.spreads.spacing)
    places = np.linspace(stations[0] + longest / 2, stations[-1] - longest / 2, _TRIALS)
    return [pick.in_window(x, longest) for x in places]


def plan_line(pick: Picker) -> Plan:
    options, spreads, f = pick.options, pick.shots.spreads, pick.shots.frequencies
    spacing, line, trials = spreads.spacing, float(np.ptp(spreads.stations)), _trials(pick)
    longest = trials[0].aperture
    parting = min(float(np.median([trial.parting_aperture for trial in trials])), longest)
    shortest = max(parting, _SHORTEST_APERTURE * spacing)
    wanted = _WINDOW * float(np.median([trial.longest_wavelength for trial in trials]))
    default = min(spacing * round(max(min(wanted, longest), shortest) / spacing), line)
    aperture = options.aperture or default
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
    speeds = [np.interp(f, b.frequency, b.velocity) for each in trials for b in each.branches[:1]]
    wavelengths = np.median(speeds, axis=0) / f if speeds else np.full(len(f), spacing)
    return Plan(places.round(3), aperture, interval, shortest, wavelengths)


@dataclass(frozen=True, eq=False)
class Picker:
    shots: ShotPanels
    options: DispersionOptions
    usable: NDArray[np.bool_]  # the frequencies that hold signal

    def from_panels(self, panels: Sequence[Panel], x: float, aperture: float) -> Place:
        if not panels:
            return Place(x, aperture, [])
        image = dispersion_image(panels, self.shots.frequencies, self.options.transform)
        speeds = self.options.min_velocity or 0, self.options.max_velocity or np.inf
        branches = pick_branches(image, self.usable, speeds)
        return Place(x, aperture, branches, image.length, image)

    def _around(self, x: float, aperture: float) -> list[Panel]:
        return self.shots.of(self.shots.near(x, aperture, _REACH * aperture))

    def in_window(self, x: float, aperture: float) -> Place:
        cut = [p[np.abs(p.x - x) <= 0.5001 * aperture] for p in self._around(x, aperture)]
        cut = [panel for panel in cut if len(panel) >= FEWEST_TRACES]
        least = max(0.7 * max((panel.length for panel in cut), default=0), 0.4 * aperture)
        return self.from_panels([panel for panel in cut if panel.length > least], x, aperture)

    def at_midpoint(self, x: float, plan: Plan) -> Place:
        """Measured twice: the first curve's longest wavelength sets the second's aperture."""
        panels, spacing = self._around(x, plan.aperture), self.shots.spreads.spacing
        all_pairs = self.options.gather != "cmp-reference"
        # With one reference trace, a shot gives each midpoint only one separation.
        width = spacing if all_pairs else max(plan.interval, 2 * spacing)

        def attempt(aperture: float) -> Place:
            gather = midpoint_gather(
                panels, x, aperture, width, plan.wavelengths, all_pairs=all_pairs
            )
            return self.from_panels([gather] if gather else [], x, aperture)

        place = attempt(plan.aperture)
        own = max(APERTURE * place.longest_wavelength, plan.shortest)
        if own < 0.9 * plan.aperture and not self.options.aperture:
            place = attempt(own)
        if not (place.branches and place.image):
            return place
        return replace(
            place, branches=[localised(place.branches, place.image), *place.branches[1:]]
        )

    def at(self, x: float, plan: Plan) -> Place:
        if self.options.gather == "windows":
            return self.in_window(x, plan.aperture)
        place = self.at_midpoint(x, plan)
        if self.options.gather != "combined":
            return place
        window = self.in_window(x, plan.aperture)
        if not place.branches:
            return window
        fundamental = with_long_waves(place.branches[0], window.branches, place.aperture)
        if not fundamental:
            return max(place, window, key=lambda each: sum(map(len, each.branches[:1])))
        branches = [fundamental, *place.branches[1:]]
        return replace(place, branches=branches, image=window.image or place.image)

    def with_group(self, place: Place, *, local: bool) -> Place:
        shots, span = self.shots, place.aperture if local else np.inf
        chosen = shots.near(place.x, span, _REACH * span)
        chosen = chosen[:: max(-(-len(chosen) // _GROUP_SHOTS), 1)]
        if not (place.branches and (sides := list(shots.traces_of(chosen, place.x, span)))):
            return place
        longest = max(np.ptp(side.distance) for side in sides)
        sides = [side for side in sides if np.ptp(side.distance) > 0.7 * longest]
        return replace(place, group=group_image(sides, place.branches, local=local))
