"""Finished stretches as one model, on the grid of the given one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcseis.data import Floats, Grid, Layers, Model, rock
from hpcseis.data.model import PHYSICAL, blank_model, grid_under, sample, with_properties
from hpcseis.geometry.gridding import check_size
from hpcseis.inversion import Properties
from hpcseis.messages import say, warn
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.checking import Verdict2d
from hpcseis.methods.waveform.line import Stretch
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.whole_records.section import SEEN
from hpcseis.numerics.tapers import ramp
from hpcseis.physics.waves.medium import PROPERTIES


def _frame(section: Section) -> Model:
    """The given model, on a finer grid if its own could not hold the result."""
    given, line, (across, down, bottom) = (
        section.line.model,
        section.line.layout.line,
        section.finest,
    )
    if isinstance(given, Layers):
        along, own = section.line.layout.stations[:, 0], section.medium.grid
        x = np.arange(along.min() - across, along.max() + 1.5 * across, across / 2)
        step, depth = float(f"{down / 3:.1g}"), np.array([0, c.BELOW_BASIS * bottom])
        grid = Grid(x, own.y, depth, np.interp(x, own.x, own.surface[0])[None])
        check_size(len(x) * (depth[1] + np.ptp(grid.surface)) / step)
        return given.added_to(blank_model(grid, step, line))
    steps = np.diff(given.x).max(), -np.diff(given.z).min()
    if steps[0] <= 2 * across and steps[1] <= 3 * down:
        return replace(given, line=given.line or line)
    say(f"The grid of {given.origin} is too coarse for the result, which gets a finer one.")
    depth = np.arange(0, given.surface.max() - given.z[-1] + down / 2, down / 2)
    grid = grid_under(given, depth, min(steps[0], across / 2))
    frame = blank_model(grid, down / 2, given.line or line)
    known = [name for name in given.properties if name in PHYSICAL]
    return with_properties(frame, grid, {name: sample(given, name, grid) for name in known})


def _start_on(frame: Model, section: Section) -> Properties:
    """Velocities are the frame's own, so that what is sharp stays so."""
    grid = section.medium.grid
    placed = with_properties(frame, grid, {n: getattr(section.medium, n)[None] for n in PROPERTIES})
    start = {name: placed[name] for name in PROPERTIES}
    if not section.starts_anew:
        start |= {f"inverse_{q}": 1 / frame[q].clip(c.LEAST_Q) for q in ("qp", "qs") if q in frame}
    if section.ties.qp_follows and not section.base:
        start["inverse_qp"] = start["inverse_qs"] / rock.QP_OVER_QS
    return start | {name: frame[name] for name in ("vp", "vs") if name in frame}


def _of_stretch(frame: Model, section: Section, start: Properties, done: Verdict2d) -> Properties:
    """Its values, relative errors and coverages. Changes fade out below its lowest nodes."""
    basis, blank = done.ground.basis, replace(frame, properties={})
    x = np.linspace(basis.finest.x[0], basis.finest.x[-1], 3 * len(basis.finest.x) - 2)
    depth = np.unique(np.concatenate(basis.levels))
    changes = basis.changes(basis.across(x), basis.down(depth), done.standing.unknowns)
    if not section.base:
        changes = {name: changes[name] for name in ("vs", "qs") if name in section.written}
    grid, below = Grid(x, np.zeros(1), depth, 0 * x[None]), frame.surface - frame.z[:, None]
    changes = with_properties(
        blank, grid, {n: each[None] for n, each in changes.items()}
    ).properties
    base, medium = start, done.ground.medium
    if section.base and done.changed:
        base = {n: np.interp(below, medium.grid.depth, getattr(medium, n)[0]) for n in PROPERTIES}
    values = done.ground.ties(base, changes).values
    fading = ramp(1 - (below / depth[-1] - 1) / c.FADING)
    found = {name: start[name] + fading * (values[name] - start[name]) for name in PROPERTIES}
    doubts = with_properties(
        blank, basis.finest, {n: each[None] for n, each in done.doubts.items()}
    )
    aside = np.abs(frame.x - frame.x.clip(x[0], x[-1])) / section.finest.across
    reached = ramp((1 - below / depth[-1]) / c.FADING) * ramp(1 - aside)
    return found | {n: v * reached ** n.endswith("coverage") for n, v in doubts.properties.items()}


def _within_vp(vs: Floats, frame: Model) -> Floats:
    most = np.fmax(frame["vp"] / rock.LEAST_VP_OVER_VS, frame["vs"])
    if (share := np.mean(vs > most * 1.001)) > 0.01:
        warn(
            f"the new Vs is above Vp / {rock.LEAST_VP_OVER_VS} in {share:.0%} of the model, and is "
            "stored at that limit. See --tie-vp."
        )
    return np.minimum(vs, most)


def _where_untold(
    after: Properties, doubts: Properties, frame: Model, changed: Floats
) -> Properties:
    """A Qp that the data do not tell follows Qs. Love waves leave Vp as it was, but a solid's."""
    if "qp" not in after:
        least = np.where(changed > 0, rock.LEAST_VP_OVER_VS * after["vs"], 0)
        return {"vp": np.maximum(frame["vp"], least)} if "vp" in frame else {}
    untold = changed * (1 - np.minimum(doubts["qp_coverage"] / SEEN, 1))
    return {"qp": after["qp"] * (rock.QP_OVER_QS * after["qs"] / after["qp"]) ** untold}


def _plain(values: Properties, name: str) -> Floats:
    return values[name] if name[0] == "v" else 1 / (values[f"inverse_{name}"] + 1 / rock.ELASTIC_Q)


def _handed_on(frame: Model, section: Section, start: Properties, name: str) -> Floats:
    """The given values themselves, within the bounds, unless another start took their place."""
    if name not in frame or (name[0] == "q" and section.starts_anew):
        return _plain(start, name)
    least, most = section.ties.inverse_qs
    bounds = {"vs": section.ties.vs, "qs": (1 / most, 1 / least if least else np.inf)}
    return frame[name].clip(*bounds.get(name, (0, np.inf)))


def _blended(
    frame: Model, section: Section, start: Properties, finished: Sequence[tuple[Stretch, Verdict2d]]
) -> tuple[Properties, Floats]:
    """What `_of_stretch` gives, for the whole line; and how far each column has changed."""
    found, changed = {name: each.copy() for name, each in start.items()}, np.zeros(len(frame.x))
    for name in section.fields:  # as where no stretch has data
        found |= {f"{name}_error": 1 + 0 * start["vs"], f"{name}_coverage": 0 * start["vs"]}
    before = {name: each.copy() for name, each in found.items()}
    for stretch, done in finished:
        if len(own := np.flatnonzero(share := stretch.say(frame.x))) < 2:
            continue
        part = replace(frame, x=frame.x[own], surface=frame.surface[own], properties={})
        changed += share * done.changed
        under = {name: each[:, own] for name, each in start.items()}
        for name, each in _of_stretch(part, section, under, done).items():
            if done.changed or name not in start:
                found[name][:, own] += share[own] * (each - before[name][:, own])
    return found, changed


def section_models(
    section: Section, finished: Sequence[tuple[Stretch, Verdict2d]]
) -> tuple[Model, Model]:
    """The start and the result, as the user gets them."""
    frame = _frame(section)
    start = _start_on(frame, section)
    found, changed = _blended(frame, section, start, finished)
    before = {name: _handed_on(frame, section, start, name) for name in section.written}
    after = {name: np.where(changed > 0, _plain(found, name), before[name]) for name in before}
    if "vs" in after and "vp" in frame and "vp" not in after and not section.line.love:
        after["vs"] = _within_vp(after["vs"], frame)
    if section.base:
        after |= _where_untold(after, found, frame, changed)
    # What was said of the old values holds only where they are handed on.
    stale = tuple(f"{name}_{kind}" for name in section.written for kind in "eu" if changed.any())
    kept = {key: each for key, each in frame.properties.items() if not key.startswith(stale)}
    for name in section.found:
        for key, factor in ((f"{name}_error", after[name]), (f"{name}_coverage", 1)):
            ours = found[key] * factor
            theirs = frame[key] if key in frame and not section.starts_anew else ours
            kept[key] = changed * ours + (1 - changed) * theirs
    first, last = (replace(frame, properties=kept | each) for each in (before, after))
    return first, last
