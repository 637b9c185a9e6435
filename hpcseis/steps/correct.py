"""`correct`: statics, residual statics and Q compensation, from records to SEG-Y."""

from __future__ import annotations

import functools
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.picks import Pairs
from hpcseis.data.survey import COMPONENTS
from hpcseis.errors import InputError
from hpcseis.geometry.layout import lay_out, lay_out_in
from hpcseis.io.folder import refuse_overwriting, staging
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.segy_copy import are_segy
from hpcseis.io.segy_writer import write_segy
from hpcseis.io.statics import read_statics
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.io.traces import Traces
from hpcseis.messages import muted, say, warn
from hpcseis.methods.records.loading import (
    GeometrySource,
    RecordsSource,
    load_survey,
    locate_traces,
)
from hpcseis.methods.statics.filters import Compensation, corrected
from hpcseis.methods.statics.residual import stack_power_statics
from hpcseis.methods.statics.stacker import Stacker
from hpcseis.methods.statics.stacking import Block, Indices
from hpcseis.methods.statics.streaming import SegyStream
from hpcseis.methods.statics.vertical import vertical_integral
from hpcseis.options._records import RecordsOptions
from hpcseis.options.correct import COMMAND, CorrectOptions
from hpcseis.report.statics import stacks_figure
from hpcseis.runtime.run import Run, step
from hpcseis.steps.statics import base_depth

_SAME_ELEVATION = 1.0  # m


@dataclass(frozen=True, eq=False)
class _Stations:
    """The distinct sources, then the receivers, once for each wave that they record."""

    table: pd.DataFrame  # end, wave, x, y, z, and the corrections
    ends: tuple[Indices, Indices]  # each trace's two rows of the table
    pairs: Pairs  # for each row, a trace that has it

    @property
    def points(self) -> Floats:
        return self.table[["x", "y", "z"]].to_numpy()

    def of_traces(self, column: str) -> Floats:
        return np.column_stack([self.table[column].to_numpy()[end] for end in self.ends])


def _stations(traces: Traces, wave: str | None, origin: str) -> _Stations:
    converted = traces.component > 0 if wave is None else np.full(len(traces), wave == "ps")
    # Auxiliary traces are only copied, and may be anywhere.
    like = np.where(traces.component >= 0, np.arange(len(traces)), (traces.component >= 0).argmax())
    tables: list[pd.DataFrame] = []
    ends = []
    for end, points in (("source", traces.sources), ("receiver", traces.receivers)):
        frame = pd.DataFrame(points[like], columns=list("xyz"))
        frame["wave"] = converted[like] & (end == "receiver")
        number = frame.groupby(list(frame)).ngroup().to_numpy()
        first = np.unique(number, return_index=True)[1]
        ends.append(number + sum(map(len, tables)))
        tables.append(frame.iloc[first].assign(end=end, trace=like[first]))
    table = pd.concat(tables, ignore_index=True)
    rows = table.pop("trace").to_numpy()
    table["wave"] = np.where(table["wave"], "s", "p")
    table = table[["end", "wave", *"xyz"]].assign(static=0.0, residual=0.0, tstar=0.0)
    elevations = bool(table["z"].any())
    pairs = _SomeTraces(
        traces.sources[rows], traces.receivers[rows], elevations, table, origin, rows, traces
    )
    return _Stations(table, (ends[0], ends[1]), pairs)


@dataclass(frozen=True, eq=False)
class _SomeTraces(Pairs):
    traces: Traces

    def place(self, row: int) -> str:
        return f"{self.origin}, trace {self.traces.row[self.lines[row]] + 1}"


def _look_up_statics(stations: _Stations, source: TableSource) -> None:
    table = stations.table
    statics = read_statics(source, "".join(sorted(set(table["wave"]))))
    for wave, rows in table.groupby("wave").indices.items():
        points = stations.points[rows]
        table.loc[rows, "static"], elevation = statics.at(points, str(wave))
        apart = np.abs(elevation - points[:, 2]).max()
        if stations.pairs.has_elevations and statics.points[:, 2].any() and apart > _SAME_ELEVATION:
            warn(
                f"{statics.origin} is for elevations up to {apart:.1f} m from the records'. "
                "For shots in holes, run `statics` with the records' survey.h5 as --geometry."
            )
    total = 1e3 * stations.of_traces("static").sum(axis=1)
    say(f"Statics shift the traces by {total.min():.1f} to {total.max():.1f} ms.")


def _look_up_tstar(run: Run, stations: _Stations, medium: Model | Layers, base: float) -> None:
    table, pairs = stations.table, stations.pairs
    layout = lay_out_in(pairs, medium) if isinstance(medium, Model) else lay_out(pairs)
    points = np.where(
        (table["end"] == "source").to_numpy()[:, None], layout.sources, layout.receivers
    )
    depth = np.clip(layout.ground(points) - points[:, 2], 0, base)
    for wave, rows in table.groupby("wave").indices.items():
        names = (f"v{wave}", f"q{wave}")
        if missing := [name for name in names if name not in medium.properties]:
            warn(
                f"{medium.origin} has no {missing[0]}: {str(wave).upper()} waves keep their losses."
            )
        else:
            table.loc[rows, "tstar"] = vertical_integral(
                medium, names, points[rows], depth[rows], base
            )
    run.resolve(base_depth=base)
    if (total := 1e3 * stations.of_traces("tstar").sum(axis=1)).any():
        say(f"Down to {base:.3g} m, t* is {total.min():.2f} to {total.max():.2f} ms per trace.")


def _as_segy(
    run: Run,
    options: CorrectOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    output: Path,
) -> tuple[Traces, list[Path], str]:
    """The traces of SEG-Y files, their copies' names, and a name for messages.

    Other records are first written as SEG-Y.
    """
    items = list(records) if isinstance(records, list | tuple) else [records]
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
    if not are_segy(paths):
        survey = load_survey(run, options, records, geometry, topography)
        plain = staging(output) / "plain.sgy"
        run.world.on_root(lambda: plain.parent.mkdir(exist_ok=True))
        write_segy(plain, survey, run.world)
        traces = locate_traces(run, RecordsOptions(), [plain], None, None)
        return traces, [output / "corrected.sgy"], survey.origin
    ground = None if topography is None else read_topography(topography)
    traces = locate_traces(run, options, paths, geometry, ground)
    files = [file.path for file in traces.files]
    names = [f"{path.stem}-corrected.sgy" if files[1:] else "corrected.sgy" for path in files]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{files[names.index(name)]}: {count} files have this name. Rename them.")
    targets = [output / name for name in names]
    run.world.on_root(lambda: refuse_overwriting(targets, files))
    return traces, targets, str(files[0]) + (" and others" if files[1:] else "")


def _stacker(
    run: Run, options: CorrectOptions, stream: SegyStream, traces: Traces, stations: _Stations
) -> Stacker:
    held = [name for number, name in enumerate(COMPONENTS) if number in traces.component]
    liked = [options.component, *("xyz" if options.wave == "ps" else "zxy")]
    component = next(name for name in liked if name in held)
    stacked = (traces.component == COMPONENTS.index(component)) & ~traces.dead
    if not stacked.any():
        raise InputError(f"{stations.pairs.origin}: the headers mark every trace as dead.")
    converted = stations.table["wave"][stations.ends[1][stacked.argmax()]] == "s"
    ratio = options.conversion_ratio if converted else 1.0
    with muted():  # the ground plays no part here
        layout = lay_out(stations.pairs)
    return Stacker(run, stream, traces, layout, stacked, ratio / (1 + ratio))


@step(COMMAND)
def correct(
    run: Run,
    options: CorrectOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    statics: TableSource | None,
    model: ModelSource | None,
) -> None:
    if statics is None and model is None and not options.residual_statics:
        raise InputError("correct needs --statics, --model or --residual-statics.")
    if run.output is None:
        raise InputError("correct streams its traces to SEG-Y, so it needs an output folder.")
    medium = None if model is None else load_model(model)
    traces, targets, origin = _as_segy(run, options, records, geometry, topography, run.output)
    stations = _stations(traces, options.wave, origin)
    if statics is not None:
        _look_up_statics(stations, statics)
    if medium is not None:
        _look_up_tstar(run, stations, medium, base_depth(medium, options.base_depth))
    shifts, tstar = (stations.of_traces(name).sum(axis=1) for name in ("static", "tstar"))
    if statics is None and not tstar.any() and not options.residual_statics:
        raise InputError("there is nothing to correct: the model has no Q. Give --statics.")

    stream = SegyStream(run, traces)
    stacker = _stacker(run, options, stream, traces, stations)
    compensation = None
    if tstar.any():
        frequency = options.reference_frequency or round(stacker.frequency, 1)
        compensation = Compensation(options.gain_limit, frequency)
        run.resolve(reference_frequency=frequency)
        say(f"Compensating by up to {options.gain_limit:g} dB, keeping times at {frequency:g} Hz.")

    def change(block: Block, extra: Floats | None = None) -> Block:
        rows = block.rows
        moved = shifts[rows] + (0 if extra is None else extra[rows])
        return block._replace(
            traces=corrected(block.traces, block.dt, moved, tstar[rows], compensation)
        )

    if options.figures or options.residual_statics:
        stacker.choose_velocity(options.nmo_velocity, change)
    if options.residual_statics:
        stacker.refuse_too_large()
        rows = np.flatnonzero(stacker.bins.of_trace >= 0)
        found = stack_power_statics(
            lambda extra: stacker.flattened(functools.partial(change, extra=extra), rows),
            stations.ends,
            stacker.bins,
            stacker.times,
            options.residual_statics,
            run.world.sum,
        )
        stations.table["residual"] = found.statics
        shifts += stations.of_traces("residual").sum(axis=1)
        run.summary["stack_power_gain"] = found.gain
        rms = 1e3 * np.sqrt(np.mean(found.statics**2))
        say(f"Residual statics of {rms:.2f} ms RMS raise the stack power {found.gain:.2f} times.")
    if options.figures:
        distance, before = stacker.section(lambda block: block)
        after = stacker.section(change)[1]
        run.keep_figure("stacks", lambda: stacks_figure(distance, stacker.times, before, after))
    stream.copy(targets, change, stations.of_traces("static") + stations.of_traces("residual"))
    run.summary |= {"traces": len(traces), "files": [target.name for target in targets]}
    table = stations.table
    run.keep_table("applied", table if table["y"].any() else table.drop(columns="y"))
