"""`pick`: first breaks."""

from __future__ import annotations

import functools

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.picks import Pairs
from hpcseis.data.survey import Gather, Survey
from hpcseis.errors import InputError
from hpcseis.io.formats import listing
from hpcseis.io.sgt import write_sgt
from hpcseis.io.table import TableSource
from hpcseis.messages import say, warn
from hpcseis.methods.first_breaks.picker import Wavelet, pick_gather
from hpcseis.methods.first_breaks.reciprocity import reconcile
from hpcseis.methods.first_breaks.wavelet import estimate_wavelet
from hpcseis.methods.records.inspection import Inspection
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.pick import COMMAND, PickOptions
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.report.breaks import gathers_figure, times_figure
from hpcseis.runtime.run import Run, step

_PILOT_SHOTS, _PILOT_TRACES = 7, 96
_SHOTS_IN_FIGURE, _MOST_FIGURES = 6, 4


def _spread_over(count: int, most: int) -> list[int]:
    return [int(n) for n in np.linspace(0, count - 1, min(count, most)).round()]


def _within(gather: Gather, options: PickOptions) -> np.ndarray:
    return np.flatnonzero(gather.offsets <= (options.max_offset or np.inf))


def _wavelet(survey: Survey, options: PickOptions) -> Wavelet:
    pilots = []
    for gather in map(survey.gather, _spread_over(len(survey), _PILOT_SHOTS)):
        rows = _within(gather, options)
        pilots.append(gather.select(rows[np.argsort(gather.offsets[rows])[:_PILOT_TRACES]]))
    period = 1 / options.frequency if options.frequency else None
    if period and period < 4 * (dt := max(shot.dt for shot in survey.shots)):
        raise InputError(f"--frequency may be at most {0.25 / dt:g} Hz at this sample interval.")
    if wavelet := estimate_wavelet(pilots, period, options.phase and options.phase == "zero"):
        return wavelet
    raise _nothing_found(survey)


def _nothing_found(survey: Survey) -> InputError:
    return InputError(
        f"{survey.origin}: no first arrival stands out of the noise. Check the positions and the "
        "first-sample time with `hpcseis info`, and any --frequency or --max-offset."
    )


def _pick_shots(run: Run, survey: Survey, options: PickOptions, wavelet: Wavelet) -> Floats:
    """The rows of `pick_gather` for all traces, on every rank."""
    inspection = Inspection(survey, survey.components[:1])
    picks = np.zeros((survey.starts[-1], 3))

    def work(loaded: tuple[int, Gather]) -> None:
        index, gather = loaded
        inspection.see(index, gather)
        rows, own = _within(gather, options), picks[survey.rows(index)]
        own[:] = np.nan
        own[rows] = pick_gather(gather.select(rows), wavelet)

    mine = share_shots(survey.costs, run.world.rank, run.world.size).tolist()
    for _ in in_threads(work, ((n, survey.gather(n)) for n in mine), run.threads):
        pass
    run.summary["flagged"] = inspection.conclude(run.world)
    return run.world.sum(picks)


def _reconciled(
    run: Run, survey: Survey, pairs: Pairs, shot: np.ndarray, picks: Floats, period: float
) -> tuple[Floats, Floats, Floats]:
    result = reconcile(pairs, shot, picks, period)
    delays = {survey.shots[n].name: result.delays[n] for n in np.flatnonzero(result.delays)}
    if delays:
        names = listing([f"{name} ({1e3 * delay:+.1f} ms)" for name, delay in delays.items()], 20)
        warn(
            f"Reciprocal times show mistimed triggers, which are taken off the picks: {names}."
            " The records are unchanged. --no-reciprocity keeps the times as they are."
        )
    if count := len(result.differences):
        rms = float(np.sqrt(np.mean(result.differences**2)))
        dropped = int(np.isnan(result.time).sum() - np.isnan(picks[:, 0]).sum())
        say(f"{count} reciprocal pairs differ by {1e3 * rms:.2g} ms RMS; {dropped} picks clashed.")
        run.summary |= {"reciprocal_pairs": count, "reciprocal_rms": rms, "trigger_delays": delays}
    return result.time, result.error, result.delays[shot]


@step(COMMAND)
def pick(
    run: Run,
    options: PickOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    wavelet = run.world.on_root(lambda: _wavelet(survey, options))
    run.resolve(frequency=1 / wavelet.period, phase="zero" if wavelet.lead else "causal")
    say(f"{len(survey)} shots. First arrivals are near {1 / wavelet.period:.3g} Hz.")
    if wavelet.lead:
        (say if options.phase or survey.source_type == "line" else warn)(
            "The wavelet is taken as zero-phase, so picks lie at its centre, after the first "
            "motion. If it is not, pass --phase causal and check the first-sample time."
        )
    picks, pairs = _pick_shots(run, survey, options, wavelet), survey.pairs()
    shot = np.repeat(np.arange(len(survey)), np.diff(survey.starts))
    time, error, delay = picks[:, 0], picks[:, 1], np.zeros(len(shot))
    if options.reciprocity:
        time, error, delay = _reconciled(run, survey, pairs, shot, picks, wavelet.period)
    if not (picked := np.isfinite(time)).any():
        raise _nothing_found(survey)
    say(
        f"Picked {picked.sum()} of {len(time)} traces, with a median error of "
        f"{1e3 * np.median(error[picked]):.2g} ms."
    )
    if len(poor := np.flatnonzero(np.bincount(shot, picked) < 0.25 * np.diff(survey.starts))):
        names = listing([survey.shots[n].name for n in poor])
        (say if options.max_offset else warn)(
            f"Under a quarter of the traces are picked in {names}."
        )

    channel = np.arange(len(shot)) - survey.starts[shot] + 1
    table = pairs.table.assign(
        time=time.round(7), error=error.round(7), shot=shot + 1, channel=channel
    )
    table = table[picked].reset_index(drop=True)
    run.summary |= {"traces": len(time), "picked": len(table)}
    run.keep_table("picks", table)
    if output := run.output:
        run.world.on_root(lambda: write_sgt(output / "picks.sgt", table))
    run.keep_figure("times", lambda: times_figure(pairs, shot, time, error))
    shown = _spread_over(len(survey), _SHOTS_IN_FIGURE * _MOST_FIGURES)
    for page, first in enumerate(range(0, len(shown), _SHOTS_IN_FIGURE), 1):
        some = shown[first : first + _SHOTS_IN_FIGURE]
        draw = functools.partial(gathers_figure, survey, some, time + delay, error, wavelet)
        run.keep_figure(f"gathers_{page}", draw)
