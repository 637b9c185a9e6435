"""Where along a line curves are measured, and from which traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.measure.group import GroupImage, group_image
from hpcseis.measure.images import Image, dispersion_image
from hpcseis.measure.midpoints import midpoint_gather
from hpcseis.measure.panels import Panel
from hpcseis.measure.picking import Branch, pick_branches
from hpcseis.options.dispersion import DispersionOptions
from hpcseis.steps.panelling import ShotPanels

_SHORTEST_APERTURE = 11  # trace spacings
_APERTURE = 1.25  # longest wavelengths (Askari 2013, eq. 4.4-4.5)
_REACH = 1.5  # apertures from a place to its farthest shot
_GROUP_SHOTS = 8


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


def is_one_spread(shots: ShotPanels) -> bool:
    """Whether the receivers stay put, with too few shots among them to tell places apart."""
    stations = shots.spreads.stations
    if shots.spreads.layout.is_3d or len(stations) < 2 * _SHORTEST_APERTURE:
        return True
    stays = np.median(shots.last - shots.first) > 0.8 * np.ptp(stations)
    among = np.unique(shots.sources[(stations[0] < shots.sources) & (shots.sources < stations[-1])])
    return bool(stays and len(among) < (3 if len(stations) > 30 else 6))


def plan_places(
    shots: ShotPanels, options: DispersionOptions, trial: Place
) -> tuple[Floats, float, float]:
    """The places, their aperture and their interval. `trial` is a curve of the whole line."""
    stations, spacing = shots.spreads.stations, shots.spreads.spacing
    line = float(np.ptp(stations))
    wanted = min(_APERTURE * trial.longest_wavelength, line / 2, trial.aperture)
    default = min(spacing * max(round(wanted / spacing), _SHORTEST_APERTURE), line)
    aperture = options.aperture or default
    if not FEWEST_TRACES * spacing <= aperture <= line + spacing:
        raise InputError(
            f"an aperture of {aperture:g} m must lie between {FEWEST_TRACES * spacing:g} m and "
            f"the line's {line:g} m. Change --aperture, or use --gather spread."
        )
    interval = options.interval or spacing * max(round(aperture / spacing / 10), 1)
    if interval < 0.499 * spacing:
        raise InputError(f"--interval must be at least half the trace spacing, {spacing / 2:g} m.")
    count = int((line - 0.7 * aperture) / interval) + 1
    places = stations[0] + line / 2 + interval * (np.arange(count) - (count - 1) / 2)
    return places.round(3), aperture, interval


@dataclass(frozen=True, eq=False)
class Picker:
    shots: ShotPanels
    options: DispersionOptions
    usable: Floats  # the frequencies that hold signal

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

    def at_midpoint(self, x: float, aperture: float, interval: float) -> Place:
        """Measured twice: the first curve's longest wavelength sets the second's aperture."""
        panels, spacing = self._around(x, aperture), self.shots.spreads.spacing
        all_pairs = self.options.gather == "cmp"
        # With one reference trace, a shot gives each midpoint only one separation.
        width = spacing if all_pairs else max(interval, 2 * spacing)

        def attempt(length: float) -> Place:
            gather = midpoint_gather(panels, x, length, width, all_pairs=all_pairs)
            return self.from_panels([gather] if gather else [], x, length)

        place = attempt(aperture)
        own = max(_APERTURE * place.longest_wavelength, _SHORTEST_APERTURE * spacing)
        return attempt(own) if own < aperture and not self.options.aperture else place

    def with_group(self, place: Place, *, local: bool) -> Place:
        shots, span = self.shots, place.aperture if local else np.inf
        chosen = shots.near(place.x, span, _REACH * span)
        chosen = chosen[:: max(-(-len(chosen) // _GROUP_SHOTS), 1)]
        if not (place.branches and (sides := list(shots.traces_of(chosen, place.x, span)))):
            return place
        longest = max(np.ptp(side.distance) for side in sides)
        sides = [side for side in sides if np.ptp(side.distance) > 0.7 * longest]
        return replace(place, group=group_image(sides, place.branches, local=local))
