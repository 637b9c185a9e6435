"""`qtomo`: attenuation tomography of first arrivals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, blank_model, with_properties
from hpcseis.data.picks import Pairs
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.geometry.medium import place_in_medium
from hpcseis.inversion.dissipation import DissipationParameters
from hpcseis.inversion.driver import Settings, invert
from hpcseis.inversion.parameters import Parameters, Unknown
from hpcseis.inversion.problem import Problem
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.io.tstar import TstarTable, read_tstar
from hpcseis.messages import muted, say, warn
from hpcseis.methods.inverting import driver_settings, report_outcome
from hpcseis.methods.traveltime.arrivals import FirstArrivals, best_shot_terms
from hpcseis.methods.traveltime.stores import as_store, needs_store
from hpcseis.methods.tstar.corrections import Roughness, Trend, fit_trend, receiver_terms
from hpcseis.methods.tstar.errors import check_against_times, tstar_errors, usable_tstar
from hpcseis.methods.tstar.fields import RayFields, TstarProblem
from hpcseis.methods.tstar.stored_tstar import StoredTstar
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.options.qtomo import COMMAND, QtomoOptions
from hpcseis.report import attenuation, fits
from hpcseis.runtime.run import Run, step

_MILLISECONDS = ("ms", 1e3)
_GROWTH = 1.04  # of the row spacing with depth
_MEMORY_SHARE = 0.25
_EXPLAINED = 0.6  # of the misfit beyond the noise, that bodies must remove to be believed
_EXPLAINED_IN_DOUBT = 0.9  # of all misfit, where t* falls along the rays or the shots are few
_CONFIRMED = 0.5  # of what all shots explain, that half of them must predict for the others
_CLOSER = 0.96  # of the errors
_CHANCE = 6.0  # standard deviations of the misfit of noise
_UNSTEADY = "no measurable attenuation: the two halves of the shots give different bodies."
_FEWEST_VALUES = 5
_FEWEST_SHOTS = 4  # to split in two
_LOOSE = 0.3  # a relative error of Q that calls for a warning


@dataclass(frozen=True, eq=False)
class _Data:
    """t* less the receiver terms, NaN where it takes no part."""

    tstar: Floats
    errors: Floats
    layout: Layout
    has_shot_terms: bool

    def shot_terms(self, path: Floats, loss: Loss) -> Floats:
        """For each pair, given the t* of its path."""
        if not self.has_shot_terms:
            return np.zeros(len(path))
        return best_shot_terms(self.tstar - path, self.errors, self.layout.shot, loss)

    def misfit(self, path: Floats, loss: Loss) -> float:
        """Per value; about 1 for noise."""
        residuals = (self.tstar - path - self.shot_terms(path, loss)) / self.errors
        residuals = residuals[np.isfinite(residuals)]
        return 2 * loss.value(residuals) / len(residuals)


@step(COMMAND)
def qtomo(
    run: Run,
    options: QtomoOptions,
    tstar: TableSource,
    model: ModelSource,
    topography: TableSource | None,
) -> None:
    if options.min_q >= options.max_q:
        raise InputError(f"--min-q {options.min_q:g} must be below --max-q {options.max_q:g}.")
    if not needs_store(run, tstar):
        table = read_tstar(tstar, columns=options.column_names, elevation=options.elevation)
        return _invert(run, options, table, None, model, topography)
    with as_store(run, tstar, Reading("tstar", options.column_names), options.elevation) as store:
        stored = StoredTstar(run, options, store)
        return _invert(run, options, stored.sample, stored, model, topography)


def _invert(
    run: Run,
    options: QtomoOptions,
    table: TstarTable,
    stored: StoredTstar | None,
    model: ModelSource,
    topography: TableSource | None,
) -> None:
    """If t* is `stored`, all of it is inverted and predicted, and `table` is a sample to judge."""
    speed, name = f"v{options.wave}", f"q{options.wave}"
    observed = usable_tstar(table)
    given = np.isfinite(observed)
    medium = load_model(model, needs=(speed,))
    surveyed = None if topography is None else read_topography(topography)
    pairs = stored.outline if stored else table.pairs
    whole, grid, velocity = place_in_medium(
        pairs, medium, speed, surveyed, options.spacing, _GROWTH
    )
    result = _frame(medium, grid, whole)
    if given.sum() < _FEWEST_VALUES:
        return _without_data(run, table.pairs, given.sum(), result)
    count = stored.store.sketch.usable if stored else given.sum()
    say(f"{count} values of t* from {len(whole.shots)} shots, in {2 + whole.is_3d}-D.")
    layout = stored.place(whole, grid, velocity, result) if stored else whole
    memory = _MEMORY_SHARE * run.world.memory / 2**30 if options.memory is None else options.memory
    run.resolve(memory=memory)
    arrivals = FirstArrivals(grid, layout, run.world, run.threads)
    fields = RayFields(arrivals, velocity, run.world, 0 if stored else memory * 2**30)
    times = fields.predict(np.ones(grid.shape)).times
    run.summary["fields_kept"] = fields.kept_share()
    check_against_times(table.pairs.origin, observed, times)

    roughness = Roughness(layout, given)
    coupling = np.zeros(len(observed))
    if options.receiver_terms:
        coupling = receiver_terms(layout, roughness, observed)
    errors = tstar_errors(table, roughness, observed - coupling, options.error)
    data = _Data(observed - coupling, errors, layout, options.shot_terms)
    columns = (times, data.tstar, errors)
    trend = fit_trend(
        times[given], data.tstar[given], errors[given], layout.shot[given], options.shot_terms
    )

    varying = data.tstar - data.shot_terms(np.zeros_like(times), Loss(1.0))
    scale = float(np.nanquantile(np.abs(varying), 0.98) / np.median(times[given]))
    parameters = _parameters(run, options, grid, whole, trend, scale)
    digest = stored.store.digest if stored else [layout.sources, layout.receivers]
    fingerprint = run.fingerprint(*digest, *columns, velocity)
    settings = driver_settings(run, options, fingerprint, fields.threads, _MILLISECONDS)
    if options.error is None and _has_structure(data, trend, times):
        # The driver stops where noise might just explain the misfit. With t*, the last few per
        # cent of the misfit hold half of a body.
        data = replace(data, errors=_CLOSER * errors)
    problem: Callable[[slice], Problem]
    problem = partial(TstarProblem, fields, data.tstar, data.errors, options.shot_terms)
    if stored:
        stored.prepare(data.errors, coupling)
        problem = stored.problem
        settings = replace(settings, threads=stored.threads, judges_all=False)
    outcome = invert(problem(slice(None)), parameters, settings, run.world)
    dissipation, loss = outcome.model[0], outcome.loss
    path = fields.predict(dissipation).tstar
    explained, has_bodies = _evidence(data, path, loss, trend)
    measurable, relative = trend.is_significant or has_bodies, None
    if measurable:
        kept = loss.keeps((path + data.shot_terms(path, loss) - data.tstar) / errors)
        coverage, denial = fields.predict(dissipation, kept).coverage, _UNSTEADY
        wanted = options.uncertainty or not trend.is_significant
        if wanted and len(np.unique(layout.shot[given])) >= _FEWEST_SHOTS:
            say("Inverting each half of the shots, for the error of Q.")
            halves = _halves(run, problem, parameters, settings)
            relative = _relative_error(halves, dissipation)
            if not trend.is_significant:
                by_halves = [fields.predict(each).tstar for each in halves]
                measurable = _is_confirmed(data, path, by_halves, loss)
            # Both halves share the bias of the measurement.
            relative = np.hypot(relative, trend.is_significant and trend.error / trend.dissipation)
    else:
        denial = trend.denial
    path *= measurable
    by_shot = data.shot_terms(path, loss)
    predicted = path + by_shot + coupling
    used = loss.keeps((predicted - observed) / errors)
    if stored:
        fit, coverage = stored.predict(dissipation * measurable, loss)
    else:
        residuals = ((predicted - observed) / errors)[given]
        fit = Fit.of(residuals, errors[given], loss)
        terms = {"shot_term": by_shot, "receiver_term": coupling}
        rows = table.pairs.table.assign(predicted=predicted, used=used.astype(int), **terms)
        run.keep_table("predicted", rows)
    outcome = replace(outcome, fit=fit)

    if measurable:
        report_outcome(run, outcome, _MILLISECONDS)
        added = {name: dissipation, f"{name}_coverage": coverage}
        if "coverage" not in result:
            added["coverage"] = coverage
        if relative is not None:
            added["relative"] = relative
        _judge(run, trend, explained, relative, coverage * dissipation)
        result = _with_q(result, grid, name, added)
        run.keep_figure("model", lambda: attenuation.q_figure(result, name, whole))
        run.keep_figure(
            "convergence", lambda: fits.convergence_figure(outcome.history, _MILLISECONDS)
        )
    else:
        run.summary |= outcome.summary() | {"stop_reason": "no measurable attenuation"}
        warn(f"{denial} The model is written without a new {name}.")
    run.summary |= {
        "rejected": (stored.store.total if stored else len(used)) - fit.used,
        "measurable": bool(measurable),
        "mean_inverse_q": trend.dissipation,
        "mean_inverse_q_error": trend.error,
    }
    run.keep_model(result)
    run.keep_figure(
        "tstar", lambda: attenuation.fit_figure(layout, observed - by_shot - coupling, path, used)
    )


def _has_structure(data: _Data, trend: Trend, times: Floats) -> bool:
    """Whether one Q leaves clearly more than noise."""
    return data.misfit(max(trend.dissipation, 0) * times, Loss(3.0)) > 1 + _by_chance(data)


def _by_chance(data: _Data) -> float:
    return max(_CHANCE * float(np.sqrt(2 / np.isfinite(data.tstar).sum())), 0.05)


def _evidence(data: _Data, path: Floats, loss: Loss, trend: Trend) -> tuple[float, bool]:
    """The share of the misfit beyond noise that Q removes, and whether that proves lossy bodies."""
    lossless, left = data.misfit(np.zeros_like(path), loss), data.misfit(path, loss)
    gain = lossless - left
    explained = gain / max(lossless - min(left, 1), 1e-12)
    unchecked = len(data.layout.shots) < _FEWEST_SHOTS
    if (trend.is_reversed or unchecked) and gain < _EXPLAINED_IN_DOUBT * lossless:
        return explained, False
    return explained, bool(explained > _EXPLAINED and gain > _by_chance(data))


def _without_data(run: Run, pairs: Pairs, count: int, frame: Model) -> None:
    warn(
        f"no measurable attenuation: only {count} of {len(pairs)} rows of {pairs.origin} have a "
        f"usable t*, and tomography needs {_FEWEST_VALUES}. The model is written without a new Q."
    )
    run.summary |= dict.fromkeys(("optimiser", "rms", "chi2")) | {
        "iterations": 0,
        "used": 0,
        "rejected": len(pairs),
        "stop_reason": "no measurable attenuation",
        "measurable": False,
    }
    run.keep_model(frame)
    run.keep_table("predicted", pairs.table.assign(predicted=np.nan, used=0))


def _parameters(
    run: Run, options: QtomoOptions, grid: Grid, layout: Layout, trend: Trend, scale: float
) -> Parameters:
    """The start is the one Q that fits best. `scale` is about how much 1/Q may vary."""
    lower, upper = 1 / options.max_q, 1 / options.min_q
    start = float(np.clip(trend.dissipation, lower, upper))
    spacing = float(np.diff(grid.x).mean())
    # t* is far noisier than a time, so it resolves less.
    horizontal = options.horizontal_smoothing or max(layout.spacing, spacing)
    vertical = options.vertical_smoothing or horizontal / 2
    run.resolve(spacing=spacing, horizontal_smoothing=horizontal, vertical_smoothing=vertical)
    nodes = " x ".join(str(count) for count in grid.shape if count > 1)
    say(
        f"Grid: {nodes} nodes, {spacing:.3g} m apart. Start: Q = {1 / start:.3g}; smoothing "
        f"{horizontal:.3g} m along and {vertical:.3g} m down."
    )
    unknown = Unknown(np.full(grid.shape, start), lower, upper)
    return DissipationParameters(grid, unknown, max(scale, start), horizontal, vertical)


def _halves(
    run: Run, problem: Callable[[slice], Problem], parameters: Parameters, settings: Settings
) -> list[Floats]:
    """1/Q from the even shots, and from the odd ones."""
    settings = replace(settings, checkpoint=None, judges_all=False)
    with muted():
        return [
            invert(problem(slice(first, None, 2)), parameters, settings, run.world).model[0]
            for first in (0, 1)
        ]


def _relative_error(halves: list[Floats], dissipation: Floats) -> Floats:
    """Half the shots stray from all of them about as far as all do from the truth."""
    squares = np.mean((np.array(halves) - dissipation) ** 2, axis=0)
    return np.sqrt(gaussian_filter(squares, 3) / gaussian_filter(dissipation**2, 3))


def _is_confirmed(data: _Data, path: Floats, by_halves: list[Floats], loss: Loss) -> bool:
    """Whether the model of each half of the shots predicts much of the t* of the other."""
    crossed = np.where(data.layout.shot % 2, by_halves[0], by_halves[1])
    lossless, by_all, by_others = (data.misfit(each, loss) for each in (0 * path, path, crossed))
    return lossless - by_others > _CONFIRMED * (lossless - by_all)


def _judge(run: Run, trend: Trend, explained: float, relative: Floats | None, loss: Floats) -> None:
    mean = f"Mean {trend}. " if trend.is_significant else ""
    say(f"{mean}The model removes {explained:.0%} of the misfit beyond the noise.")
    run.summary["explained"] = explained
    if explained < _EXPLAINED:
        warn(
            f"Q explains only {max(explained, 0):.0%} of the misfit of t*. Trust the mean, "
            f"{trend}, and not the detail."
        )
    if relative is not None:
        usual = run.summary["q_relative_error"] = float(np.average(relative, weights=loss))
        text = f"Q from half the shots differs by {usual:.0%}, on average where the rays lose most"
        if usual > _LOOSE:
            warn(f"{text}: take the model as a rough guide.")
        else:
            say(f"{text}.")


def _frame(medium: Model | Layers, grid: Grid, layout: Layout) -> Model:
    if isinstance(medium, Model):
        return replace(medium, line=layout.line)
    step = min(float(np.diff(grid.x).mean()), float(grid.depth[1]))
    return medium.added_to(blank_model(grid, step, layout.line))


def _with_q(frame: Model, grid: Grid, name: str, added: dict[str, Floats]) -> Model:
    """`added` holds 1/Q under `name`, and perhaps its `relative` error."""
    properties = with_properties(frame, grid, added).properties
    properties[name] = 1 / properties[name]
    properties.pop(f"{name}_error", None)
    if "relative" in added:
        properties[f"{name}_error"] = properties.pop("relative") * properties[name]
    return replace(frame, properties=properties)
