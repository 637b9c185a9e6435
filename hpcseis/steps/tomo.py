"""`tomo`: first-arrival tomography."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, blank_model, with_properties
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout, lay_out, lay_out_in
from hpcseis.inversion.checkerboard import run_checkerboard
from hpcseis.inversion.driver import invert
from hpcseis.inversion.tomography import Plan, plan_tomography
from hpcseis.inversion.traveltime import FirstArrivals, TraveltimeProblem
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.measure.pick_checks import pick_errors, usable_times
from hpcseis.messages import say, warn
from hpcseis.options.tomo import COMMAND, TomoOptions
from hpcseis.report import fits, sections
from hpcseis.steps.inverting import driver_settings, report_outcome
from hpcseis.steps.running import Run, step

_MILLISECONDS = ("ms", 1e3)
_MOST_OUTPUT_NODES = 50_000_000


@step(COMMAND)
def tomo(
    run: Run,
    options: TomoOptions,
    picks: TableSource,
    model: ModelSource | None,
    topography: TableSource | None,
) -> None:
    invert_picks(run, options, picks, model, topography)


def invert_picks(
    run: Run,
    options: TomoOptions,
    picks: TableSource,
    model: ModelSource | None = None,
    topography: TableSource | None = None,
) -> Model:
    """The whole step, inside a run that may be another command's."""
    data = read_picks(
        picks,
        columns=options.column_names,
        elevation=options.elevation,
        time_unit=options.time_unit,
    )
    times = usable_times(data)
    start = None if model is None else load_model(model)
    if not isinstance(start, Model):
        surveyed = None if topography is None else read_topography(topography)
        layout = lay_out(data.pairs, surveyed, options.dimensions)
    elif topography is None and options.dimensions in (None, start.surface.ndim + 1):
        layout = lay_out_in(data.pairs, start)
    else:
        raise InputError(
            f"{start.origin} sets the ground; leave out --topography and --dimensions."
        )
    say(
        f"{np.isfinite(times).sum()} picks from {len(layout.shots)} shots, in {2 + layout.is_3d}-D."
    )
    errors = pick_errors(data, layout, times, options.error)
    if np.ptp(errors) == 0:
        run.resolve(error=errors[0])
    plan = plan_tomography(layout, times, start, options)
    _announce(run, plan)
    frame = _output_frame(plan, layout, start)

    arrivals = FirstArrivals(plan.grid, layout, run.world, run.threads)
    fingerprint = run.fingerprint(
        layout.sources, layout.receivers, times, errors, plan.grid.surface, plan.unknown.start
    )
    settings = driver_settings(run, options, fingerprint, arrivals.threads, _MILLISECONDS)
    problem = TraveltimeProblem(arrivals.shots, times, errors)
    outcome = invert(problem, plan.parameters(), settings, run.world)
    report_outcome(run, outcome, _MILLISECONDS)

    velocity, name = outcome.model[0], f"v{options.wave}"
    predicted, coverage = arrivals.predict(velocity, np.isfinite(times))
    used = outcome.loss.keeps((predicted - times) / errors)
    run.summary |= {"used": int(used.sum()), "rejected": int((~used).sum())}
    _warn_of_mistimed_shots(layout, predicted - times, errors, data.pairs.sources)
    result = with_properties(frame, plan.grid, {name: velocity, "coverage": coverage})
    run.keep_model(result)
    run.keep_table("predicted", data.pairs.table.assign(predicted=predicted, used=used.astype(int)))
    run.keep_figure("model", lambda: sections.model_figure(result, name, layout))
    run.keep_figure("times", lambda: fits.times_figure(layout, predicted, times, used))
    run.keep_figure("residuals", lambda: fits.residuals_figure(layout, times - predicted, errors))
    run.keep_figure("convergence", lambda: fits.convergence_figure(outcome.history, _MILLISECONDS))
    if options.checkerboard:
        size = options.checkerboard_size or float(f"{plan.grid.depth[-1] / 2:.2g}")
        run.resolve(checkerboard_size=size)
        say(f"Checkerboard test, with checkers {size:g} m wide.")
        board = run_checkerboard(
            plan,
            arrivals,
            velocity,
            np.where(used, errors, np.nan),
            size,
            replace(settings, checkpoint=None),
            run.world,
        )
        run.summary["checkerboard_correlation"] = board.correlation(coverage >= 1)
        shown = with_properties(result, plan.grid, board._asdict())
        run.keep_figure("checkerboard", lambda: sections.checkerboard_figure(shown, layout))
    return result


def _announce(run: Run, plan: Plan) -> None:
    grid, unknown = plan.grid, plan.unknown
    run.resolve(
        dimensions=2 + grid.is_3d,
        spacing=plan.spacing,
        depth=grid.depth[-1],
        min_velocity=unknown.lower,
        max_velocity=unknown.upper,
        horizontal_smoothing=plan.horizontal_smoothing,
        vertical_smoothing=plan.vertical_smoothing,
    )
    nodes = " x ".join(str(count) for count in grid.shape if count > 1)
    say(
        f"Grid: {nodes} nodes, {plan.spacing:.3g} m apart, to {grid.depth[-1]:.3g} m below the "
        f"ground.\nStart: {unknown.start.min():.0f} to {unknown.start.max():.0f} m/s; bounds "
        f"{unknown.lower:g} and {unknown.upper:g} m/s; smoothing {plan.horizontal_smoothing:.3g} m "
        f"along and {plan.vertical_smoothing:.3g} m down."
    )


def _output_frame(plan: Plan, layout: Layout, start: Model | Layers | None) -> Model:
    """The model that the result is added to, with the properties that it inherits."""
    grid = plan.grid
    if isinstance(start, Model):
        return replace(start, line=layout.line)
    height = np.ptp(grid.surface) + grid.depth[-1]
    step = max(
        grid.depth[1] / (1 if grid.is_3d else 2), height * grid.surface.size / _MOST_OUTPUT_NODES
    )
    frame = blank_model(grid, step, layout.line)
    return start.added_to(frame) if start else frame


def _warn_of_mistimed_shots(layout: Layout, early: Floats, errors: Floats, sources: Floats) -> None:
    """`early` is the predicted less the picked time, NaN where there is no pick."""
    rows = np.flatnonzero(np.isfinite(early))
    rows = rows[np.argsort(layout.shot[rows], kind="stable")]
    limit = 2 * max(np.median(errors[rows]), 1.5 * np.median(np.abs(early[rows])))
    found = []
    for gather in np.split(rows, np.flatnonzero(np.diff(layout.shot[rows])) + 1):
        if len(gather) >= 5 and abs(shift := np.median(early[gather])) > limit:
            x, y, _ = sources[gather[0]]
            place = f"({x:.1f}, {y:.1f})" if y else f"x = {x:g}"
            found.append(f"{place} {1e3 * abs(shift):.2g} ms {'early' if shift > 0 else 'late'}")
    if found:
        warn(f"{len(found)} shots look mistimed or misplaced: {'; '.join(found[:10])}.")
