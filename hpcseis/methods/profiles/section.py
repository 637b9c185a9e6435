"""What the steps that make layered profiles along a line share."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.profiles import Profile, frame_for
from hpcseis.errors import InputError
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import progress, say, warn
from hpcseis.runtime.run import Run

_QUIET_SECONDS = 10.0

T = TypeVar("T")
R = TypeVar("R")
Ground = tuple[Floats, Floats]  # x, ascending, and elevation


def over_places(run: Run, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`map`, spread over the ranks. Every rank gets all results."""
    rank, size = run.world.rank, run.world.size
    mine, told = [], time.monotonic()
    for item in items[rank::size]:
        mine.append(function(item))
        if time.monotonic() > told + _QUIET_SECONDS:
            progress(f"{len(mine)} of {len(items[rank::size])} done.")
            told = time.monotonic()
    parts = run.world.collect(mine)
    return [parts[n % size][n // size] for n in range(len(items))]


def section_or_layers(
    source: ModelSource, x: Floats, needs: tuple[str, ...] = ()
) -> Model | Layers:
    """The MODEL argument, which has to lie under the places `x`."""
    model = load_model(source, needs)
    if isinstance(model, Layers):
        return model
    if model.y is not None:
        raise InputError(f"{model.origin}: this is a volume. Give a 2-D section or a layers table.")
    outside = (x < model.x[0]) | (x > model.x[-1])
    extent = f"{model.origin} has x from {model.x[0]:.10g} to {model.x[-1]:.10g}"
    if outside.all():
        raise InputError(
            f"{extent}, but the curves lie from x = {x.min():.10g} to {x.max():.10g}. "
            "Give both the same x."
        )
    if outside.any():
        warn(f"{extent}; for {outside.sum()} profiles outside it, its edge is continued.")
    return model


def ground_of(
    table: pd.DataFrame, model: Model | Layers | None, topography: TableSource | None
) -> Ground | None:
    """From the topography, or from a column z. A gridded model has its own."""
    if isinstance(model, Model):
        if topography is not None:
            say(f"The ground is that of {model.origin}; the topography is not needed.")
        return None
    if topography is None:
        known = table.reindex(columns=["x", "z"]).dropna().groupby("x")["z"].mean()
        if known.empty:
            say("There are no elevations, so the ground is flat at z = 0. See --topography.")
            return None
        return known.index.to_numpy(), known.to_numpy()
    points = read_topography(topography)
    if points.positions.shape[1] == 2 and np.ptp(points.positions[:, 1]):
        raise InputError(
            f"{points.origin}: these are points on a map, and curves have only a distance along "
            "the line. Give the ground as x, z, or leave it to a column z or to --model."
        )
    order = np.argsort(points.positions[:, 0], kind="stable")
    x, z = points.positions[order, 0], points.elevation[order]
    if (gap := max(x[0] - table["x"].max(), table["x"].min() - x[-1])) > 0:
        raise InputError(
            f"{points.origin}: every curve lies {gap:.4g} m or more outside these points. "
            "Give the topography in the x of the curves."
        )
    return x, z


def section_frame(
    model: Model | Layers | None, profiles: Sequence[Profile], ground: Ground | None, margin: float
) -> Model:
    """The section that the profiles go into, with all properties of the given model."""
    if isinstance(model, Model):
        return model
    frame = frame_for(profiles, ground, margin)
    return model.added_to(frame) if model else frame


def with_coverage(section: Model, name: str, x: Floats, reach: Floats) -> Model:
    """NAME_coverage is 1 down to the depths `reach` and as far sideways from a profile."""
    below = np.interp(section.x, x, reach)
    aside = np.abs(section.x - x[np.rint(np.interp(section.x, x, np.arange(len(x)))).astype(int)])
    seen = 1.0 * ((section.surface - section.z[:, None] <= below) & (aside <= below))
    return replace(section, properties=section.properties | {f"{name}_coverage": seen})
