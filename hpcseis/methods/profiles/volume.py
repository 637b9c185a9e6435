"""The volume that profiles on a map take their given properties from, and are joined into."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Grid, Layers, Model, Profile
from hpcseis.data.model import blank_model, grid_under, with_properties
from hpcseis.geometry.gridding import growing_depths
from hpcseis.geometry.ground import ground_through
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.profiles import constants as c


def plan_of(profiles: Sequence[Profile]) -> Floats:
    return np.array([(profile.x, profile.y or 0.0) for profile in profiles])


def column_at(model: Model | Layers, x: float, y: float | None) -> Model | Layers:
    """Of a volume, the nearest column as a section about x. Other models serve as they are."""
    if isinstance(model, Layers) or model.y is None:
        return model
    j, i = np.abs(model.y - (y or 0.0)).argmin(), [np.abs(model.x - x).argmin()] * 2
    own = {name: values[:, j, i] for name, values in model.properties.items()}
    return replace(
        model, x=x + np.array([-1.0, 1.0]), y=None, surface=model.surface[j, i], properties=own
    )


def volume_frame(
    model: Model | Layers | None, profiles: Sequence[Profile], ground: Floats, margin: float
) -> Model:
    """As `section_frame`. `ground` has rows of (x, y, z)."""
    if isinstance(model, Model):
        return model
    plan, thickness = plan_of(profiles), [profile.layers.thickness for profile in profiles]
    bottom = 1.1 * max(float(each.sum()) for each in thickness) or 10.0
    low, high = plan.min(axis=0) - max(margin, bottom), plan.max(axis=0) + max(margin, bottom)
    cell = max(
        station_spacing(plan) / 3 or bottom / 3,
        float(np.sqrt(np.prod(high - low) / c.MOST_VOLUME_COLUMNS)),
    )
    x, y = (
        np.linspace(a, b, int(np.ceil((b - a) / cell)) + 1) for a, b in zip(low, high, strict=True)
    )
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    surface = ground_through(ground, True)(nodes).reshape(len(y), len(x))
    finest = min(float(each.min(initial=bottom / 20)) for each in thickness) / 2
    step = float(f"{max(finest, (bottom + np.ptp(surface)) / c.MOST_VOLUME_ROWS):.1g}")
    frame = blank_model(Grid(x, y, np.array([0, bottom]), surface), step)
    return model.added_to(frame) if model else frame


class Between:
    """Interpolates from the places of profiles to the columns of a volume.

    The weights are a bell that widens away from the places, so no value overshoots.
    """

    def __init__(self, frame: Model, profiles: Sequence[Profile]) -> None:
        assert frame.y is not None
        plan, self.frame = plan_of(profiles), frame
        nodes = np.stack(np.meshgrid(frame.x, frame.y), axis=-1).reshape(-1, 2)
        self.spacing = station_spacing(plan)
        apart, near = cKDTree(plan).query(nodes, range(1, min(c.BLENDED_PROFILES, len(plan)) + 1))
        width = 0.5 * np.maximum(apart[:, :1], self.spacing) + 1e-9
        weights = np.exp(-0.5 * (apart**2 - apart[:, :1] ** 2) / width**2)
        weights /= weights.sum(axis=1, keepdims=True)
        starts = near.shape[1] * np.arange(len(nodes) + 1)
        self._weights = csr_array((weights.ravel(), near.ravel(), starts), (len(nodes), len(plan)))
        self.aside = apart[:, 0].reshape(frame.surface.shape)  # from the nearest place

    def __call__(self, values: Floats) -> Floats:
        """From (profile, ...) to (y, x, ...)."""
        return np.asarray(self._weights @ values).reshape(*self.aside.shape, *values.shape[1:])

    def with_profiles(self, profiles: Sequence[Profile], names: Sequence[str]) -> Model:
        """The volume with these properties of the profiles, which hang from its ground."""
        bottom = max(1.01 * profile.layers.thickness.sum() for profile in profiles) or 1.0
        depth = growing_depths(bottom / c.MOST_ROWS, bottom, c.VOLUME_ROW_GROWTH)
        model, grid = self.frame, grid_under(self.frame, depth)
        for name in names:
            values = self(np.array([profile.layers.at(name, depth) for profile in profiles]))
            model = with_properties(model, grid, {name: values})
        return model

    def seen(self, reach: Floats) -> Floats:
        """1 down to the profiles' `reach`, and as far beside them, or to the next."""
        below, depth = self(reach), self.frame.surface - self.frame.z[:, None, None]
        return np.asarray(
            1.0 * ((depth <= below) & (self.aside <= np.maximum(below, self.spacing)))
        )
