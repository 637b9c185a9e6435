"""`tomo`: velocity from first-arrival times, by the adjoint state (Huang 2021, ch. 2)."""

from __future__ import annotations

import copy
import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data import Floats, Grid, Layers, Model, Topography
from hpcseis.data.model import with_properties
from hpcseis.geometry.extent import covering
from hpcseis.geometry.layout import lay_out_under
from hpcseis.inversion import Settings, bootstrap, invert
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.schedule import FITTED
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.inverting import MILLISECONDS, driver_settings, report_outcome
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.checks import check_times, refuse_too_few, time_errors
from hpcseis.methods.traveltime.picks import PickTable
from hpcseis.methods.traveltime.start import StartModel, choose_start, output_frame
from hpcseis.methods.traveltime.stored_rays import RayTerm
from hpcseis.methods.traveltime.terms import Assessment, TimeTerm
from hpcseis.numerics.robust import Loss, spread
from hpcseis.options.tomo import TomoOptions
from hpcseis.parallel.sharing import one_copy


@dataclass(frozen=True, eq=False)
class Tomogram:
    model: Model
    grid: Grid  # of the inversion
    velocity: Floats  # on that grid
    assessment: Assessment
    history: list[dict[str, float]]
    checkerboard: Model | None  # with the relative changes `pattern` and `recovered`


def invert_times(
    context: Context,
    options: TomoOptions,
    picks: PickTable,
    given: Model | Layers | None,
    topography: Topography | None,
) -> Tomogram:
    """Collective. The smoothest velocity v, in m/s, whose first arrivals fit the picks' errors.

    A time T solves |grad T| = 1 / v, and changes by the integral of the change of 1 / v along its
    ray. The transpose of that map carries the residuals back, so no ray is stored.
    """
    pairs, name, sample = picks.picks.pairs, f"v{options.wave}", picks.sample
    refuse_too_few("time", pairs.origin, picks.usable, picks.total)
    check_times(picks.picks, picks.values)
    given = given and covering(given, *pairs.on_ground(), noun=picks.noun)
    layout = lay_out_under(pairs, given, topography, options.dimensions)
    say(f"{picks.usable} picks from {len(layout.shots)} shots, in {2 + layout.is_3d}-D.")
    where = "over an area" if layout.is_3d else f"along {np.ptp(layout.stations[:, 0]):,.0f} m"
    counts = f"{picks.usable:,} first breaks were picked on {len(layout.shots):,} shots"
    context.summary["description"] = f"{counts}, {where}."
    start = choose_start(context, options, layout, picks.values, given)
    grid, frame = start.grid, output_frame(start.grid, layout, given)
    picks.place(layout, grid, start.velocity)
    picks.use_errors(
        time_errors(sample.picks, sample.layout, sample.values, options.error, start.layers)
    )
    if np.ptp(sample.errors) == 0:
        context.resolve(error=sample.errors[0])

    steps = c.LINEAR_STEPS[options.solver]
    term = RayTerm(picks, name) if steps else TimeTerm(picks, name, options.shot_terms)
    rays = term.bytes / context.world.size if isinstance(term, RayTerm) else 0.0
    sampling = Sampling(options.sampling, options.fraction)
    kept_shots = sampling.size(len(layout.shots)) * sampling.has_rounds
    room = picks.check_memory(frame, rays + _held(start), kept_shots)
    fingerprint = context.fingerprint(*picks.digest, grid.surface, start.velocity)
    settings = driver_settings(context, options, fingerprint, picks.arrivals.threads, MILLISECONDS)
    settings = replace(
        settings, judges_all=False, linear_steps=steps, room=math.inf if steps else room
    )
    outcome = invert([term], start.unknowns(name), settings, context.world)
    velocity, loss = outcome.model[name], outcome.loss
    if outcome.stop_reason == FITTED and options.robust and options.sampling == "full":
        loss = Loss(1.0)  # the errors have proved to be the normal spread
    found = term.assess(velocity, loss)
    optimiser = f"rays, {options.solver}" if steps else outcome.optimiser
    report_outcome(context, replace(outcome, fit=found.fit, optimiser=optimiser), MILLISECONDS)
    context.summary["rejected"] = picks.total - found.fit.used
    _warn_of_mistimed_shots(picks, found, options.shot_terms)

    added = {name: velocity} | ({"vs_coverage": found.coverage} if name == "vs" else {})
    if name == "vp" or "coverage" not in frame:
        added["coverage"] = found.coverage
    if options.bootstrap:
        each = bootstrap([term], start.unknowns(name), settings, context.world, options.bootstrap)
        added[f"{name}_uncertainty"] = each[name]
    stale = (f"{name}_uncertainty", f"{name}_error", f"{name}_coverage")
    kept = {key: each for key, each in frame.properties.items() if key not in stale}
    shared = functools.partial(one_copy, context.world)
    model, board = with_properties(replace(frame, properties=kept), grid, added, shared), None
    if options.checkerboard:
        test = _checkerboard(options, picks, replace(start, velocity=velocity), found, settings)
        board = with_properties(model, grid, test, shared)
    return Tomogram(model, grid, velocity, found, outcome.history, board)


def _held(start: StartModel) -> float:
    """Bytes of a start that changes along the ground, which every rank holds whole."""
    return 0.0 if 0 in start.velocity.strides else start.velocity.nbytes


def _warn_of_mistimed_shots(picks: PickTable, found: Assessment, allowed: bool) -> None:
    picked, layout = np.isfinite(picks.sample.values), picks.layout
    residuals = (found.columns["predicted"] - picks.sample.values)[picked]
    limit = c.MISTIMED * max(np.median(picks.sample.errors[picked]), spread(residuals))
    pair = np.zeros(len(layout.shots), int)
    pair[layout.shot] = np.arange(len(layout.shot))
    told = []
    for shot in np.flatnonzero(np.abs(found.shifts) > limit):
        (x, y, _), shift = picks.picks.pairs.sources[pair[shot]], found.shifts[shot]
        place = f"({x:.1f}, {y:.1f})" if y else f"x = {x:g}"
        told.append(f"{place} {1e3 * abs(shift):.2g} ms {'early' if shift > 0 else 'late'}")
    if told:
        remedy = "" if allowed else " --shot-terms allows for that."
        warn(
            f"{len(told)} shots look mistimed or misplaced: {'; '.join(told[:10])}.{remedy}",
            Concern.HIGH,
        )


def _checkerboard(
    options: TomoOptions, picks: PickTable, start: StartModel, found: Assessment, settings: Settings
) -> dict[str, Floats]:
    """What the same stations and errors recover of a pattern laid over the tomogram."""
    context, grid = picks.context, start.grid
    size = options.checkerboard_size or float(f"{grid.depth[-1] / 2:.2g}")
    context.resolve(checkerboard_size=size)
    say(f"Checkerboard test, with checkers {size:g} m wide.")
    across = np.sin(np.pi * (grid.y - grid.y[0]) / size) if grid.is_3d else np.ones(1)
    along = np.sin(np.pi * (grid.x - grid.x[0]) / size)
    down = np.sin(np.pi * grid.depth * c.CHECKER_ASPECT / size)
    pattern = c.CHECKER_AMPLITUDE * np.tanh(3 * np.einsum("j,i,k->jik", across, along, down))
    noise = picks.errors * np.random.default_rng(0).standard_normal(picks.total)
    times = picks.arrivals.predict(start.velocity * (1 + pattern))[0] + noise
    made = copy.copy(picks)
    made.values = np.where(found.columns["used"], times, np.nan)
    term, unsaved = TimeTerm(made, "v", shot_terms=False), replace(settings, checkpoint=None)
    recovered = (
        invert([term], start.unknowns("v"), unsaved, context.world).model["v"] / start.velocity - 1
    )
    one, two = (each[found.coverage >= 1] for each in (pattern, recovered))
    norms = np.linalg.norm(one) * np.linalg.norm(two)
    context.summary["checkerboard_correlation"] = float(one @ two / norms) if norms > 1e-9 else 0.0
    return {"pattern": pattern, "recovered": recovered}
