"""`qtomo`: Q from the t* of first arrivals (Huang 2021, ch. 4)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Grid, Layers, Model, Topography
from hpcseis.data.model import blank_model, with_properties
from hpcseis.geometry.extent import covering
from hpcseis.geometry.layout import Layout
from hpcseis.geometry.medium import place_in_medium
from hpcseis.inversion import LinearMap, Selection, Smoothness, Unknowns, invert
from hpcseis.io.pick_store import Columns
from hpcseis.messages import Concern, muted, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.inverting import MILLISECONDS, driver_settings, report_outcome
from hpcseis.methods.traveltime.picks import PickTable
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.errors import check_against_times, errors_and_receiver_terms
from hpcseis.methods.tstar.evidence import PathLosses, relative_error
from hpcseis.methods.tstar.term import TstarTerm
from hpcseis.methods.tstar.trend import Trend, fit_trend
from hpcseis.numerics.robust import Loss
from hpcseis.options.qtomo import QtomoOptions

_UNKNOWN = "inverse_q"
_NOTHING = "no measurable attenuation"


@dataclass(frozen=True, eq=False)
class QTomogram:
    model: Model
    table: pd.DataFrame | None  # predicted.csv, unless a store has written it
    columns: Columns | None = None  # the predictions of the sample, if there was an inversion
    history: list[dict[str, float]] | None = None  # None if the model has no new Q


def invert_tstar(
    context: Context,
    options: QtomoOptions,
    picks: PickTable,
    given: Model | Layers,
    topography: Topography | None,
) -> QTomogram:
    """Collective. The smoothest 1/Q for t* = integral of dl / (Q v) + shot and receiver terms.

    Amplitude falls as exp(-pi f t*), with t* in s. Rays are those of the given velocity. The model
    gets a Q only if t* grows with time, or if its bodies predict shots that did not make them.
    """
    pairs, sample, name = picks.picks.pairs, picks.sample, f"q{options.wave}"
    given = covering(given, *pairs.on_ground(), noun=picks.noun)
    layout, grid, velocity = place_in_medium(
        pairs, given, f"v{options.wave}", topography, options.spacing, c.ROW_GROWTH
    )
    frame = _frame(given, grid, layout)
    if sample.usable < c.FEWEST_VALUES:
        return _without_data(context, sample, frame)
    say(f"{picks.usable} values of t* from {len(layout.shots)} shots, in {2 + layout.is_3d}-D.")
    picks.place(layout, grid)
    if picks is not sample:
        picks.check_memory(frame, more=sample.bytes + velocity.nbytes)
    memory = (
        c.FIELDS_SHARE * context.world.memory / 2**30 if options.memory is None else options.memory
    )
    context.resolve(memory=memory)
    term = TstarTerm(
        picks, _UNKNOWN, options.shot_terms, velocity, memory * 2**30 * (picks is sample)
    )

    def along_paths(dissipation: Floats | None) -> Floats:
        return sample.arrivals.predict(velocity, dissipation, term.fields)

    times = along_paths(None)[0]
    kept, held = context.world.sum(np.array([len(term.kept), len(sample.arrivals.mine)]))
    context.summary["fields_kept"] = float(kept / held)
    check_against_times(pairs.origin, sample.values, times)
    errors, coupling = errors_and_receiver_terms(sample, options.error, options.receiver_terms)
    picks.use_errors(errors, coupling)
    data = PathLosses(sample.values - coupling, errors, sample.layout, options.shot_terms)
    known = np.isfinite(data.tstar)
    shot = sample.layout.shot[known]
    trend = fit_trend(times[known], data.tstar[known], errors[known], shot, options.shot_terms)

    scale = np.nanquantile(np.abs(data.left_by(0.0, Loss(1.0))), 0.98) / np.median(times[known])
    unknowns = _unknowns(context, options, grid, layout, trend, float(scale))
    fingerprint = context.fingerprint(*picks.digest, velocity)
    settings = driver_settings(context, options, fingerprint, picks.arrivals.threads, MILLISECONDS)
    # With t*, the last few per cent of the misfit hold half of a body.
    closely = options.error is None and data.has_structure(trend, times)
    settings = replace(settings, judges_all=False, closeness=c.CLOSER if closely else 1.0)
    settings = replace(settings, room=memory * 2**30)
    outcome = invert([term], unknowns, settings, context.world)
    dissipation, loss = outcome.model[_UNKNOWN], outcome.loss

    path = along_paths(dissipation)[1]
    explained, has_bodies = data.explained(path, loss, trend)
    doubt, relative = "" if trend.is_significant or has_bodies else trend.why_unmeasurable, None
    wanted = not doubt and (options.uncertainty or not trend.is_significant)
    if wanted and len(np.unique(shot)) >= c.FEWEST_SHOTS:
        say("Inverting each half of the shots, for the error of Q.")
        with muted():
            parts, unsaved = (
                (Selection(term, np.s_[n::2]) for n in (0, 1)),
                replace(settings, checkpoint=None),
            )
            halves = [invert([t], unknowns, unsaved, context.world).model[_UNKNOWN] for t in parts]
        relative = relative_error(halves, dissipation, trend)
        if not (
            trend.is_significant
            or data.is_confirmed(path, [along_paths(h)[1] for h in halves], loss)
        ):
            doubt = "the two halves of the shots give different bodies."

    found = term.assess(dissipation * (not doubt), loss)
    outcome = replace(outcome, fit=found.fit)
    if doubt:
        context.summary |= outcome.summary() | {"stop_reason": _NOTHING}
        warn(f"{_NOTHING}: {doubt} The model is written without a new {name}.")
    else:
        report_outcome(context, outcome, MILLISECONDS)
        _judge(context, trend, explained, relative, found.coverage * dissipation)
        frame = _with_q(frame, grid, name, dissipation, found.coverage, relative)
    context.summary |= trend.summary | {
        "rejected": picks.total - found.fit.used,
        "measurable": not doubt,
    }
    return QTomogram(frame, found.table, found.columns, None if doubt else outcome.history)


def _without_data(context: Context, picks: PickTable, frame: Model) -> QTomogram:
    pairs = picks.picks.pairs
    warn(
        f"{_NOTHING}: only {picks.usable} of {len(pairs)} rows of {pairs.origin} have a usable t*, "
        f"and tomography needs {c.FEWEST_VALUES}. The model is written without a new Q."
    )
    context.summary |= dict.fromkeys(("optimiser", "rms", "chi2")) | {"iterations": 0, "used": 0}
    context.summary |= {"rejected": len(pairs), "stop_reason": _NOTHING, "measurable": False}
    return QTomogram(frame, pairs.table.assign(predicted=np.nan, used=0))


def _unknowns(
    context: Context, options: QtomoOptions, grid: Grid, layout: Layout, trend: Trend, scale: float
) -> Unknowns:
    """The start is the one Q that fits best. `scale` is about how much 1/Q may vary."""
    lower, upper = 1 / options.max_q, 1 / options.min_q
    start = float(np.clip(trend.dissipation, lower, upper))
    # t* is far noisier than a time, so it resolves less.
    horizontal = options.horizontal_smoothing or max(layout.spacing, grid.spacing)
    vertical = options.vertical_smoothing or horizontal / 2
    context.resolve(
        spacing=grid.spacing, horizontal_smoothing=horizontal, vertical_smoothing=vertical
    )
    say(
        f"Grid: {grid.size_text} nodes, {grid.spacing:.3g} m apart. Start: Q = {1 / start:.3g}; "
        f"smoothing {horizontal:.3g} m along and {vertical:.3g} m down."
    )
    bounded = LinearMap(np.broadcast_to(start, grid.shape), lower, upper, max(scale, start))
    return {_UNKNOWN: (bounded, Smoothness(grid, horizontal, vertical))}


def _judge(
    context: Context, trend: Trend, explained: float, relative: Floats | None, weights: Floats
) -> None:
    mean = f"Mean {trend}. " if trend.is_significant else ""
    say(f"{mean}The model removes {explained:.0%} of the misfit beyond the noise.")
    context.summary["explained"] = explained
    if explained < c.EXPLAINED:
        warn(
            f"Q explains only {max(explained, 0):.0%} of the misfit of t*. Trust the mean, "
            f"{trend}, and not the detail.",
            Concern.HIGH,
        )
    if relative is not None:
        usual = context.summary["q_relative_error"] = float(np.average(relative, weights=weights))
        text = f"Q from half the shots differs by {usual:.0%}, on average where the rays lose most"
        if usual > c.LOOSE:
            warn(f"{text}: take the model as a rough guide.")
        else:
            say(f"{text}.")


def _frame(given: Model | Layers, grid: Grid, layout: Layout) -> Model:
    if isinstance(given, Model):
        return replace(given, line=layout.line)
    return given.added_to(blank_model(grid, min(grid.spacing, float(grid.depth[1])), layout.line))


def _with_q(
    frame: Model, grid: Grid, name: str, dissipation: Floats, coverage: Floats, error: Floats | None
) -> Model:
    """It is 1/Q that is interpolated. The `error` is relative."""
    added = {name: dissipation, f"{name}_coverage": coverage}
    added |= {} if "coverage" in frame else {"coverage": coverage}
    properties = with_properties(
        frame, grid, added if error is None else added | {"": error}
    ).properties
    properties[name] = 1 / properties[name]
    properties.pop(f"{name}_error", None)
    if error is not None:
        properties[f"{name}_error"] = properties.pop("") * properties[name]
    return replace(frame, properties=properties)
