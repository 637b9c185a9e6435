"""`tomo`: first-arrival tomography."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, blank_model, with_properties
from hpcseis.data.picks import Pairs
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout, lay_out, lay_out_in
from hpcseis.inversion.bootstrap import bootstrap
from hpcseis.inversion.driver import invert
from hpcseis.inversion.settings import FITTED, Outcome
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import say, warn
from hpcseis.methods.inverting import check_memory, driver_settings, report_outcome
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.traveltime.checkerboard import run_checkerboard
from hpcseis.methods.traveltime.pick_sets import Assessment, TablePicks, opening_picks
from hpcseis.methods.traveltime.plan import Plan, plan_tomography
from hpcseis.methods.traveltime.rays import RayInversion, ray_bytes
from hpcseis.methods.traveltime.wild_stations import refuse_spikes
from hpcseis.numerics.robust import Loss
from hpcseis.options.tomo import COMMAND, TomoOptions
from hpcseis.report import fits, sections
from hpcseis.report.rays import rays_figure
from hpcseis.runtime.run import Run, step

_MILLISECONDS = ("ms", 1e3)
_MOST_OUTPUT_NODES = 50_000_000
_MOST_MARKED = 5000  # stations; more would hide the map under them
_OUTPUT_ARRAYS = 8  # the new properties, and the work of writing and drawing them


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
    with opening_picks(run, options, picks) as data:
        return _invert(run, options, data, model, topography)


def _place(
    pairs: Pairs, start: Model | Layers | None, topography: TableSource | None, options: TomoOptions
) -> Layout:
    if not isinstance(start, Model):
        if topography is None:
            refuse_spikes(pairs)
        surveyed = None if topography is None else read_topography(topography)
        return lay_out(pairs, surveyed, options.dimensions)
    if topography is None and options.dimensions in (None, start.surface.ndim + 1):
        return lay_out_in(pairs, start)
    raise InputError(f"{start.origin} sets the ground; leave out --topography and --dimensions.")


def _invert(
    run: Run,
    options: TomoOptions,
    data: TablePicks,
    model: ModelSource | None,
    topography: TableSource | None,
) -> Model:
    start = None if model is None else load_model(model)
    layout = _place(data.picks.pairs, start, topography, options)
    say(f"{data.count} picks from {len(layout.shots)} shots, in {2 + layout.is_3d}-D.")
    data.place(layout)
    if np.ptp(data.errors) == 0:
        run.resolve(error=data.errors[0])
    plan = plan_tomography(layout, data.times, start, options)
    _announce(run, plan)
    frame = _output_frame(plan, layout, start)
    arrivals = data.arrivals(plan.grid)
    threads = arrivals.threads = _check_memory(run, options, data, arrivals, frame)

    fingerprint = run.fingerprint(*data.digest(), plan.grid.surface, plan.unknown.start)
    settings = driver_settings(run, options, fingerprint, threads, _MILLISECONDS)
    settings = replace(settings, judges_all=False)  # the predictions give the fit of all picks
    problem, parameters = data.problem(arrivals), plan.parameters()
    if options.solver == "adjoint":
        outcome = invert(problem, parameters, settings, run.world)
    else:
        rays = RayInversion(arrivals, data.times, data.errors, parameters, settings, run.world)
        outcome = rays.run(options.solver)
    if outcome.stop_reason == FITTED and options.robust and options.sampling == "full":
        outcome = replace(outcome, loss=Loss(1.0))  # the errors have proved to be the normal spread
    velocity, name = outcome.model[0], f"v{options.wave}"
    found = data.assess(arrivals, velocity, outcome.loss)
    report_outcome(run, replace(outcome, fit=found.fit), _MILLISECONDS)
    run.summary["rejected"] = data.total - found.fit.used
    _warn_of_mistimed_shots(found, layout, data.picks.pairs.sources, options.shot_terms)

    added = {name: velocity}
    if name == "vs":
        added["vs_coverage"] = found.coverage
    if name == "vp" or "coverage" not in frame:
        added["coverage"] = found.coverage
    if options.bootstrap:
        spread = bootstrap(problem, parameters, settings, run.world, options.bootstrap)
        added[f"{name}_uncertainty"] = spread[0]
    stale = (f"{name}_uncertainty", f"{name}_coverage")
    kept = {key: each for key, each in frame.properties.items() if key not in stale}
    result = with_properties(replace(frame, properties=kept), plan.grid, added)
    run.keep_model(result)
    marked = None if layout.is_3d and len(layout.stations) > _MOST_MARKED else layout
    run.keep_figure("model", lambda: sections.model_figure(result, name, marked))
    _keep_fit_figures(run, found, outcome)
    if options.rays:
        run.keep_figure("rays", lambda: rays_figure(plan.grid, velocity, found.layout))
    if options.bootstrap:
        run.keep_figure("uncertainty", lambda: fits.uncertainty_figure(result, name, layout))
    if options.checkerboard:
        size = options.checkerboard_size or float(f"{plan.grid.depth[-1] / 2:.2g}")
        run.resolve(checkerboard_size=size)
        say(f"Checkerboard test, with checkers {size:g} m wide.")
        errors = np.where(_used(found, outcome), found.errors, np.nan)
        unsaved = replace(settings, checkpoint=None)
        board = run_checkerboard(plan, arrivals, velocity, errors, size, unsaved, run.world)
        run.summary["checkerboard_correlation"] = board.correlation(found.coverage >= 1)
        shown = with_properties(result, plan.grid, board._asdict())
        run.keep_figure("checkerboard", lambda: sections.checkerboard_figure(shown, layout))
    return result


def _used(found: Assessment, outcome: Outcome) -> NDArray[np.bool_]:
    return outcome.loss.keeps((found.predicted - found.times) / found.errors)


def _keep_fit_figures(run: Run, found: Assessment, outcome: Outcome) -> None:
    *_, layout, times, errors, predicted = found
    used = _used(found, outcome)
    run.keep_figure("times", lambda: fits.times_figure(layout, predicted, times, used))
    run.keep_figure("residuals", lambda: fits.residuals_figure(layout, times - predicted, errors))
    run.keep_figure("convergence", lambda: fits.convergence_figure(outcome.history, _MILLISECONDS))


def _check_memory(
    run: Run, options: TomoOptions, data: TablePicks, arrivals: FirstArrivals, frame: Model
) -> int:
    """Say what the run needs, or refuse it. Returns the threads that there is room for."""
    grid, ranks = arrivals.shots.mesh.grid, run.world.size
    fields = float(arrivals.pack_bytes)
    if options.sampling != "full" or options.bootstrap:
        fields = max(fields, arrivals.shots.scattered_bytes)
    held = float(data.bytes)
    if options.solver != "adjoint":
        held += ray_bytes(data.layout, float(np.diff(grid.x).mean()), len(grid.depth)) / ranks
    output = len(frame.z) * frame.surface.size * (len(frame.properties) + _OUTPUT_ARRAYS)
    needs = {"picks": held, "output": 8.0 * output}
    return check_memory(run, options, int(np.prod(grid.shape)), fields, arrivals.threads, needs)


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


def _warn_of_mistimed_shots(
    assessed: Assessment, layout: Layout, sources: Floats, allowed: bool
) -> None:
    """`sources` are those of the layout's pairs, on the map."""
    picked = np.isfinite(assessed.times)
    early = np.abs(assessed.predicted - assessed.times)[picked]
    limit = 2 * max(np.median(assessed.errors[picked]), 1.5 * np.median(early))
    pair = np.zeros(len(layout.shots), int)
    pair[layout.shot] = np.arange(len(layout.shot))
    found = []
    for shot in np.flatnonzero(np.abs(assessed.shifts) > limit):
        (x, y, _), shift = sources[pair[shot]], assessed.shifts[shot]
        place = f"({x:.1f}, {y:.1f})" if y else f"x = {x:g}"
        found.append(f"{place} {1e3 * abs(shift):.2g} ms {'early' if shift > 0 else 'late'}")
    if found:
        remedy = "" if allowed else " --shot-terms allows for that."
        warn(f"{len(found)} shots look mistimed or misplaced: {'; '.join(found[:10])}.{remedy}")
