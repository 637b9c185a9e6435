"""One property of a model as SEG-Y: a trace for each column, from the top down."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Line, Model
from hpcseis.data.model import UNITS, unit_of
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.segy import decode, raw_blocks, read_words, scaled
from hpcseis.io.segy_layout import TEXT_BYTES, TraceLayout
from hpcseis.io.segy_writer import (
    LARGEST_SIGNED,
    WRITTEN_WORDS,
    as_scalar,
    creating_segy,
    divisor_for,
)
from hpcseis.io.units import FOOT
from hpcseis.messages import say, warn
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
_MARK = re.compile(r"DEPTH MODEL, FORMAT (\d+)\. PROPERTY: (\w+)")
_MAX_NODES = 2**28


def _even_rows(model: Model, name: str) -> tuple[Floats, float]:
    from scipy.interpolate import interp1d

    values, steps = model[name], -np.diff(model.z)
    is_even, widest = np.ptp(steps) < 1e-6 * steps.mean(), LARGEST_SIGNED / 1e3
    if is_even and steps.mean() <= widest:
        return values, float(steps.mean())
    step = max(float(steps.min()), float(np.ptp(model.z)) / 30_000)
    if step > widest:  # many programs read the interval, in mm, as a signed word
        first = int(np.ceil(step / widest))
        step /= next((n for n in range(first, 4 * first) if round(1e3 * step) % n == 0), first)
    say(
        f"SEG-Y needs even rows at most {widest // 1:g} m apart, so they are resampled to "
        f"{step:g} m."
    )
    z = model.z[0] - step * np.arange(int(np.ptp(model.z) / step + 1e-6) + 1)
    # Rows in the air stay blank, and must not blank the ground under them.
    filled = pd.DataFrame(values.reshape(len(values), -1)).bfill().to_numpy().reshape(values.shape)
    rows = interp1d(model.z, filled, axis=0)(z.clip(model.z[-1]))
    return np.where(np.greater.outer(z, model.surface + 1e-6), np.nan, rows), step


def write_model_segy(path: Path, model: Model, name: str, world: World) -> None:
    values, step = _even_rows(model, name)
    traces = np.nan_to_num(values.reshape(len(values), -1).T, posinf=np.inf)
    x, y = (each.ravel() for each in np.meshgrid(model.x, [0.0] if model.y is None else model.y))
    on_map = model.line.to_map(x).T if model.line else np.array([x, y])
    plan = divisor_for([x, y, *on_map], f"{model.origin}: a coordinate")
    height = divisor_for([model.z[0], *model.surface.ravel()], f"{model.origin}: an elevation")
    row, column = np.divmod(np.arange(len(x)), len(model.x))
    words = {
        **dict.fromkeys(("source_x", "receiver_x"), x * plan),
        **dict.fromkeys(("source_y", "receiver_y"), y * plan),
        **dict.fromkeys(("source_z", "receiver_z"), model.surface.ravel() * height),
        **{"middle_x": on_map[0] * plan, "middle_y": on_map[1] * plan},
        **{"xy_scalar": as_scalar(plan), "z_scalar": as_scalar(height), "kind": 1},
        **{"datum": model.z[0] * height, "row": row + 1, "column": column + 1},
    }
    text = [
        f"DEPTH MODEL, FORMAT {FORMAT_VERSION}. PROPERTY: {name.upper()}",
        f"UNIT: {unit_of(name).upper()}. SAMPLES ABOVE THE GROUND ARE 0",
        f"FIRST SAMPLE AT ELEVATION {model.z[0]:.10g} M (BYTES 53-56). GROUND: BYTES 41-44",
        f"SAMPLES EVERY {step:.10g} M DOWNWARD. THE SAMPLE INTERVAL IS IN MILLIMETRES",
        "MODEL X, Y: BYTES 81-88. MAP X, Y: BYTES 181-188. ROW, COLUMN: BYTES 189-196",
        *[f"COORDINATE SYSTEM: {model.crs}"] * bool(model.crs),
    ]
    with creating_segy(path, world, text, len(values), 1e3 * step, len(model.x)) as write:
        if world.is_root:
            write(0, traces, words)


def stated_property(path: Path) -> str | None:
    """The property, if the text header says that the file is a model."""
    with opening_binary(path) as (file, _):
        found = _MARK.search(file.read(TEXT_BYTES).decode("cp037"))
    if found and int(found[1]) > FORMAT_VERSION:
        raise InputError(f"{path}: this model has format {found[1]}. Upgrade hpcseis.")
    return found[2].lower() if found else None


def _columns(path: Path, plan: Floats) -> tuple[Floats, Floats | None, np.ndarray]:
    """The axes that the traces' positions make, and the order that puts the traces on them."""
    x, y = np.unique(plan[:, 0]), np.unique(plan[:, 1])
    if len(x) < 2 or not len(x) * len(y) == len(np.unique(plan, axis=0)) == len(plan):
        raise InputError(
            f"{path}: the traces do not stand on a line along x or on a grid along x and y. "
            "A model needs the position of each column in CDP X and Y (bytes 181-188)."
        )
    return x, y if len(y) > 1 else None, np.lexsort(plan.T)


def read_model_segy(path: Path, layout: TraceLayout) -> Model:
    counts, stated = layout.samples, stated_property(path)
    if np.ptp(counts) or counts.sum() > _MAX_NODES:
        raise InputError(f"{path}: a model needs traces of one length, and up to 2^28 samples.")
    with opening_binary(path) as (file, _):
        blocks = raw_blocks(path, file, layout, np.arange(len(counts)))
        values = np.vstack([decode(block, layout) for _, block in blocks]).astype(float)
    if not stated and (values < 0).any():
        raise InputError(f"{path}: some samples are negative, so this is a record, not a model.")
    words, unit = read_words(path, layout, WRITTEN_WORDS), FOOT if layout.feet else 1.0
    plans = [
        np.column_stack([scaled(words[f"{end}_{axis}"], words["xy_scalar"]) for axis in "xy"])
        * unit
        for end in ("middle", "receiver", "source")
    ]
    plan = plans[1] if stated else next((p for p in plans if np.ptp(p, axis=0).any()), plans[0])
    x, y, order = _columns(path, plan)
    interval = 1e6 * layout.dt or float(words["interval"][0])
    step = unit * (interval / 1e3 if stated or interval >= 100 else interval)
    if not step:
        raise InputError(f"{path}: no header gives the sample interval, which is the depth step.")
    z = unit * scaled(words["datum"], words["z_scalar"])[0] - step * np.arange(counts[0])
    named = [word for word in re.split(r"[^a-z]+", path.stem.lower()) if word in UNITS]
    name, line = stated or [*named, "vp"][0], None
    if stated:
        surface = scaled(words["receiver_z"], words["z_scalar"])
        # Rounding must not put the ground under the top node that has a value.
        top = z[(values != 0).argmax(axis=1)]
        surface = np.where(np.abs(top - surface) < 1e-3, top, surface)
        if y is None and (plans[0] != plan).any():
            line = Line(x, plans[0][order])
    else:
        surface = z[(values > 0).argmax(axis=1)]
        warn(
            f"{path} is read as {name} in SI units, every {step:g} m down from z = {z[0]:g} m. "
            "The property comes from the file's name, and the step from its sample interval."
        )
    shape = (len(x),) if y is None else (len(y), len(x))
    grid = values[order].T.reshape(-1, *shape)
    return Model(
        x=x,
        y=y,
        z=z,
        surface=surface[order].reshape(shape),
        properties={name: grid},
        line=line,
        origin=str(path),
    )
