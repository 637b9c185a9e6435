"""Cutting a continuous record into one record for each blow."""

from __future__ import annotations

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcseis.data import Floats, Samples, Survey
from hpcseis.errors import InputError
from hpcseis.io.files import at_home
from hpcseis.io.numbers import is_number
from hpcseis.io.table import TableKind, read_table
from hpcseis.io.table_text import table_lines
from hpcseis.io.traces import Integers, Recording, Traces
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.records import constants as c
from hpcseis.methods.records.header_checks import gather_evidence, time_at_source
from hpcseis.methods.records.likeness import compare
from hpcseis.numerics.fits import spread_over
from hpcseis.options._records import RecordsOptions
from hpcseis.parallel.world import world

_TIMES = TableKind(("time",))


def _begins(traces: Traces) -> Floats:
    """The time of each trace's first sample, after the earliest of its record."""
    begin, record = np.where(traces.is_station, traces.start, traces.t0), traces.records()
    first = np.full(record.max() + 1, np.inf)
    np.minimum.at(first, record, begin)
    return np.asarray(begin - first[record])


def _window(trace: Samples, skip: int, count: int) -> Samples:
    return trace[np.arange(skip, skip + count).clip(0, len(trace) - 1)]


def scouted(traces: Traces, rows: Integers) -> Samples:
    """Some of these traces of one record, side by side in time, each in units of its background."""
    rows = rows[traces.component[rows] == traces.component[rows].min()]
    rows, dt = rows[spread_over(len(rows), c.SCOUTED_TRACES)], traces.dt[rows[0]]
    skips = -(_begins(traces)[rows] / dt).round().astype(int)
    count = int(min((traces.samples[rows] - skips).max(), 2 * traces.samples[rows].max()))
    values = np.empty((len(rows), count), np.float32)
    for trace, row, skip in zip(values, rows, skips, strict=True):
        own = np.nan_to_num(
            traces.files[traces.file[row]].read(traces.row[[row]])[0], posinf=0, neginf=0
        )
        own = own / (np.abs(own).max() or 1)
        own -= np.median(own[:: len(own) // 1000 + 1])
        trace[:] = _window(
            own / (np.median(np.abs(own[:: len(own) // 1000 + 1])) + 1e-3), skip, count
        )
    return values


def _peaks(level: Floats, least: float, rise: float) -> Integers:
    """Those from `least` up, that stand out by `rise`."""
    walls = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    highest = np.flatnonzero(level == level.max())
    # Most records have one burst, and scipy.signal takes half a second to load.
    if len(highest) == 1 and not ((walls >= least) & (walls - level >= rise)).any():
        return highest[: int(np.ptp(level) >= rise)]
    from scipy.signal import find_peaks

    padded = np.r_[level.min(), level, level.min()]  # a record may begin with a blow
    return np.asarray(find_peaks(padded, least, prominence=rise)[0] - 1)


def find_onsets(values: Samples, dt: float) -> Integers:
    """The samples at which bursts of energy begin that are about as strong as the strongest."""
    from scipy.ndimage import uniform_filter1d

    power, width = np.square(values, dtype=float).sum(axis=0), max(round(c.BLOW_SMOOTHING / dt), 3)
    level = np.log(uniform_filter1d(power, width).clip(0) + 1e-6 * power.max() + 1e-30)
    peaks, onsets = _peaks(level, level.max() + np.log(c.WEAKEST_BLOW), np.log(c.BLOW_RISE)), []
    for before, peak in zip(np.r_[0, peaks], peaks, strict=False):
        quiet = before + np.flatnonzero(
            level[before : peak + 1] <= level[peak] - np.log(c.BLOW_RISE)
        )
        start = int(quiet[-1]) if len(quiet) else int(before)
        burst = power[start : peak + width]
        onsets.append(start + int((burst >= c.ONSET_SHARE * burst.max()).argmax()))
    return np.array(onsets, int)


def are_repeats(values: Samples, onsets: Integers, dt: float) -> bool:
    """Whether the bursts are those of blows at one place."""
    if len(onsets) < c.FEWEST_BLOWS:
        return False
    count = int(min(np.diff(onsets).min(), c.LONGEST_BLOW / dt))
    starts = onsets[spread_over(len(onsets), 2 * c.FEWEST_BLOWS)] - count // 10
    found = compare([np.array([_window(trace, n, count) for trace in values]) for n in starts], dt)
    alike = np.abs(found.likeness[np.triu_indices(len(starts), 1)])
    return bool(np.median(np.nan_to_num(alike)) > c.SAME_BLOW)


def _given_times(text: str) -> Floats:
    cells, source = re.split(r"[,\s]+", text.strip()), Path(at_home(text))
    if not all(map(is_number, cells)):
        cells = [line.strip() for line in table_lines(source, _TIMES.known) if line.strip()]
    is_bare = all(map(is_number, cells))
    times = read_table({"time": cells} if is_bare else source, _TIMES).numbers("time", "s")
    if not (times[0] >= 0 and (np.diff(times) > 0).all()):
        raise InputError(f"--blow-times {text[:60]}: the times must rise, from 0 or more.")
    return times


def _detected(traces: Traces, rows: Integers, asked: bool) -> Floats:
    """The times of a record's blows; none if it is to stay whole."""
    dt, name = float(traces.dt[rows[0]]), listing(traces.names(rows), 1)
    if not (asked or traces.samples[rows[0]] * dt >= c.CONTINUOUS):
        return np.zeros(0)
    values = scouted(traces, rows)
    onsets = find_onsets(values, dt)
    if asked and not len(onsets):
        raise InputError(
            f"{name}: no blow stands out of the noise. Give their times with --blow-times."
        )
    if asked or are_repeats(values, onsets, dt):
        return onsets * dt
    # One blow also makes bursts, as it reaches one far receiver after another.
    loudest = values[[np.abs(values).max(axis=1).argmax()]]
    if min(len(onsets), len(find_onsets(loudest, dt))) >= c.FEWEST_BLOWS:
        warn(
            f"{name} has {len(onsets)} separate bursts. If they are blows, split it with "
            "--blow-times auto.",
            Concern.HIGH,
        )
    return np.zeros(0)


def _cut(
    file: Recording, row: Integers, blow: Integers, skip: Integers, count: Integers, t0: Floats
) -> Recording:
    """Its rows are `count` samples of the file's `row`, from `skip` on."""

    @functools.cache
    def pieces(whole: int) -> dict[int, Samples]:
        trace = file.read(np.array([whole]))[0]
        return {n: _window(trace, skip[n], count[n]) for n in np.flatnonzero(row == whole)}

    kept = {name: value[row] for name, value in vars(file).items() if isinstance(value, np.ndarray)}
    if file.start is not None:
        kept["start"] = kept["start"] + skip * kept["dt"]
    kept |= {"record": blow, "samples": count, "t0": t0}
    return replace(
        file,
        **kept,
        by_clock=False,
        is_cut=True,
        read=lambda rows: np.array([pieces(row[n])[n] for n in rows]),
    )


def split_at_blows(files: list[Recording], options: RecordsOptions) -> tuple[list[Recording], bool]:
    """The files with a record for each blow, and whether the times of the blows are estimates."""
    traces, text = Traces(files), options.blow_times
    record, seismic = traces.records(), (traces.component >= 0) & (traces.dt > 0)
    if text == "none" or not seismic.any():
        return files, False
    given, times = _given_times(text) if text and text != "auto" else None, {}
    if given is not None and record[seismic].any():
        raise InputError(
            "--blow-times: the times are for one continuous record, but there are several. "
            "Import each apart."
        )
    for number in np.unique(record[seismic]):
        rows = np.flatnonzero(seismic & (record == number))
        times[number] = _detected(traces, rows, bool(text)) if given is None else given
        if not len(times[number]):  # the first record speaks for all
            if len(times) == 1:
                return files, False
            times[number] = _detected(traces, rows, True)
    begin, ends = _begins(traces), np.zeros(record.max() + 1)
    np.maximum.at(ends, record, begin + traces.samples * traces.dt)
    if late := [n for n, each in times.items() if each[-1] >= ends[n]]:
        raise InputError(
            f"--blow-times: the record ends after {ends[late[0]]:g} s, before the blow at "
            f"{times[late[0]][-1]:g} s."
        )
    gaps = np.concatenate(
        [np.diff(each) if len(each) > 1 else ends[n] - each for n, each in times.items()]
    )
    length = options.record_length or min(float(gaps.min()), c.LONGEST_BLOW)
    lead = 0.0 if given is not None else min(c.BLOW_LEAD, length / 5)
    counts = np.array([len(times.get(n, ())) for n in range(len(ends))])
    if (
        need := 4.0 * (counts[record] * length / traces.dt.clip(1e-12))[seismic].sum()
    ) > world().memory / 2:
        raise InputError(
            f"{counts.sum()} blows of {length:g} s need {need / 2**30:.3g} GiB. Shorten "
            "--record-length, or import fewer files."
        )
    first, zeros, cut = np.cumsum(counts) - counts, np.concatenate(list(times.values())), []
    for number, file in enumerate(files):
        if len(own := np.flatnonzero(seismic & (traces.file == number))):
            blow = np.concatenate([first[n] + np.arange(counts[n]) for n in record[own]])
            own, order = np.repeat(own, counts[record[own]]), np.argsort(blow, kind="stable")
            own, blow = own[order], blow[order]
            dt = traces.dt[own]
            skip = ((zeros[blow] - begin[own]) / dt).round() - (before := (lead / dt).round())
            count = np.maximum((length / dt).round(), 1).astype(int)
            cut.append(_cut(file, traces.row[own], blow + 1, skip.astype(int), count, -before * dt))
    say(
        f"{listing(traces.names(np.flatnonzero(seismic)), 1)}: cut into {len(zeros)} blows of "
        f"{length:.3g} s, at {listing([f'{t:.4g}' for t in zeros], 4)} s."
        + " If this is noise, use `auto --passive`."
        * (not text)
    )
    return cut, given is None


def timed_from_source(survey: Survey) -> Survey:
    """Detected blows begin at the nearest receiver. Their time 0 is traced back to the source."""
    found = (gather_evidence(survey.gather(n)) for n in range(len(survey)))
    zeros = np.nan_to_num([time_at_source(each) if each else 0.0 for each in found])
    shots = [
        replace(s, t0=s.t0 - s.dt * round(t / s.dt))
        for s, t in zip(survey.shots, zeros, strict=True)
    ]
    warn(
        "the times of the blows are estimated from the records, and may be several ms off. That "
        "spoils first breaks, but not surface waves. Give --blow-times if you know them.",
        Concern.HIGH,
    )
    return replace(
        survey, shots=shots, read=lambda n, name: replace(survey.read(n, name), t0=shots[n].t0)
    )
