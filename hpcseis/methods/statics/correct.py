"""`correct`: each station's corrections, and the records streamed through them to SEG-Y."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Layers, Model, Pairs, Samples
from hpcseis.data.survey import COMPONENTS
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering
from hpcseis.geometry.layout import lay_out, lay_out_in
from hpcseis.io.files import paths_among
from hpcseis.io.folder import refuse_overwriting, staging
from hpcseis.io.formats import are_segy
from hpcseis.io.segy_copy import Block, SegyStream
from hpcseis.io.segy_writer import write_segy
from hpcseis.io.statics import read_statics
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.io.traces import Integers, Traces, components_among
from hpcseis.messages import Concern, muted, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.records.placing import locate_traces
from hpcseis.methods.statics import constants as c
from hpcseis.methods.statics.filters import Compensation, corrected
from hpcseis.methods.statics.residual import stack_power_statics
from hpcseis.methods.statics.stacking import Stacker
from hpcseis.methods.statics.statics import base_depth, vertical_integral
from hpcseis.options._records import RecordsOptions
from hpcseis.options.correct import CorrectOptions


@dataclass(frozen=True, eq=False)
class _StationCorrections(Pairs):
    """A row for each distinct source, then for each receiver and each wave that it records.

    `table` has the end, wave, x, y, z and the corrections. A row's pair is a trace that has it.
    """

    traces: Traces
    ends: list[Integers]  # each trace's two rows

    def place(self, row: int) -> str:
        return f"{self.origin}, trace {self.traces.row[self.lines[row]] + 1}"

    def of_traces(self, column: str) -> Floats:
        return np.column_stack([self.table[column].to_numpy()[end] for end in self.ends])


def _stations(traces: Traces, wave: str | None, origin: str) -> _StationCorrections:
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
    pair, elevations = (traces.sources[rows], traces.receivers[rows]), bool(table["z"].any())
    depths = traces.depths[rows].T if traces.depths.any() else None
    return _StationCorrections(*pair, elevations, table, origin, rows, traces, ends, depths=depths)


def _look_up_statics(stations: _StationCorrections, source: TableSource) -> None:
    table = stations.table
    statics = read_statics(source, "".join(sorted(set(table["wave"]))))
    for wave, rows in table.groupby("wave").indices.items():
        points = table[["x", "y", "z"]].to_numpy()[rows]
        table.loc[rows, "static"], elevation = statics.at(points, str(wave))
        apart = np.abs(elevation - points[:, 2]).max()
        if stations.has_elevations and statics.points[:, 2].any() and apart > c.SAME_ELEVATION:
            warn(
                f"{statics.origin} is for elevations up to {apart:.1f} m from the records'. "
                "For shots in holes, run `statics` with the records' survey.h5 as --geometry.",
                Concern.HIGH,
            )
    total = 1e3 * stations.of_traces("static").sum(axis=1)
    say(f"Statics shift the traces by {total.min():.1f} to {total.max():.1f} ms.")


def _look_up_tstar(
    context: Context, stations: _StationCorrections, medium: Model | Layers, base: float
) -> None:
    table, traces = stations.table, stations.traces
    seismic = traces.component >= 0
    up = traces.depths[seismic].T[..., None] * [0, 0, 1]
    medium = covering(medium, traces.sources[seismic] + up[0], traces.receivers[seismic] + up[1])
    layout = lay_out_in(stations, medium) if isinstance(medium, Model) else lay_out(stations)
    points = np.where(table[["end"]] == "source", layout.sources, layout.receivers)
    depth = np.clip(layout.ground(points) - points[:, 2], 0, base)
    for wave, rows in table.groupby("wave").indices.items():
        names = (f"v{wave}", f"q{wave}")
        if missing := [name for name in names if name not in medium.properties]:
            warn(
                f"{medium.origin} has no {missing[0]}: {str(wave).upper()} waves keep their losses."
            )
        else:
            tstar = vertical_integral(medium, names, points[rows], depth[rows], base)
            table.loc[rows, "tstar"] = tstar
    context.resolve(base_depth=base)
    if (total := 1e3 * stations.of_traces("tstar").sum(axis=1)).any():
        say(f"Down to {base:.3g} m, t* is {total.min():.2f} to {total.max():.2f} ms per trace.")


def as_segy(
    context: Context,
    options: CorrectOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    output: Path,
) -> tuple[Traces, list[Path], str]:
    """The traces of SEG-Y files, their copies' names, and a name for messages.

    Other records are first written as SEG-Y.
    """
    # A copy keeps the headers' times, so it cannot take others.
    retimed = options.undo_statics or options.sample_interval
    if retimed or not are_segy(paths := paths_among(records)):
        survey = load_survey(context, options, records, geometry, topography)
        plain = staging(output) / "plain.sgy"
        context.world.on_root(lambda: plain.parent.mkdir(exist_ok=True))
        write_segy(plain, survey, context.world)
        traces = locate_traces(context, RecordsOptions(), [plain], None, None)
        return traces, [output / "corrected.sgy"], survey.origin
    ground = None if topography is None else read_topography(topography)
    traces = locate_traces(context, options, paths, geometry, ground)
    files = [file.path for file in traces.files]
    names = [f"{path.stem}-corrected.sgy" if files[1:] else "corrected.sgy" for path in files]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{files[names.index(name)]}: {count} files have this name. Rename them.")
    targets = [output / name for name in names]
    context.world.on_root(lambda: refuse_overwriting(targets, files))
    return traces, targets, str(files[0]) + (" and others" if files[1:] else "")


def _stacker(
    context: Context, options: CorrectOptions, stream: SegyStream, stations: _StationCorrections
) -> Stacker:
    traces = stations.traces
    liked = [options.component, *("xyz" if options.wave == "ps" else "zxy")]
    component = next(name for name in liked if name in components_among(traces.component))
    stacked = (traces.component == COMPONENTS.index(component)) & ~traces.dead
    if not stacked.any():
        raise InputError(f"{stations.origin}: the headers mark every trace as dead.")
    converted = stations.table["wave"][stations.ends[1][stacked.argmax()]] == "s"
    ratio = options.conversion_ratio if converted else 1.0
    with muted():  # the ground plays no part here
        layout = lay_out(stations)
    return Stacker(context, stream, traces, layout, stacked, ratio / (1 + ratio))


def correct_records(
    context: Context,
    options: CorrectOptions,
    traces: Traces,
    targets: list[Path],
    origin: str,
    statics: TableSource | None,
    medium: Model | Layers | None,
) -> tuple[pd.DataFrame, tuple[Floats, Floats, Samples, Samples] | None]:
    """Collective. Write each trace u as u(t - shift), compensated for its t*, to the `targets`.

    Shift and t* are in s, and are the sums of those of its source and its receiver. Returns
    applied.csv and, for figures, the distances and times of the stacks before and after.
    """
    stations = _stations(traces, options.wave, origin)
    if statics is not None:
        _look_up_statics(stations, statics)
    if medium is not None:
        _look_up_tstar(context, stations, medium, base_depth(medium, options.base_depth))
    shifts, tstar = (stations.of_traces(name).sum(axis=1) for name in ("static", "tstar"))
    if statics is None and not tstar.any() and not options.residual_statics:
        raise InputError("there is nothing to correct: the model has no Q. Give --statics.")

    stream = SegyStream(traces, context.world, context.threads)
    stacker = _stacker(context, options, stream, stations)
    compensation = None
    if tstar.any():
        frequency = options.reference_frequency or round(stacker.frequency, 1)
        compensation = Compensation(options.gain_limit, frequency)
        context.resolve(reference_frequency=frequency)
        say(f"Compensating by up to {options.gain_limit:g} dB, keeping times at {frequency:g} Hz.")

    def change(block: Block, extra: Floats | None = None) -> Block:
        moved = shifts[block.rows] + (0 if extra is None else extra[block.rows])
        values = corrected(block.traces, block.dt, moved, tstar[block.rows], compensation)
        return block._replace(traces=values)

    if options.figures or options.residual_statics:
        stacker.choose_velocity(options.nmo_velocity, change)
    if largest := options.residual_statics:
        found, gain = stack_power_statics(context.world, stacker, change, stations.ends, largest)
        stations.table["residual"], context.summary["stack_power_gain"] = found, gain
        shifts += stations.of_traces("residual").sum(axis=1)
        rms = 1e3 * np.sqrt(np.mean(found**2))
        say(f"Residual statics of {rms:.2f} ms RMS raise the stack power {gain:.2f} times.")
    stacks = None
    if options.figures:
        distance, before = stacker.section(lambda block: block)
        stacks = distance, stacker.times, before, stacker.section(change)[1]
    stream.copy(targets, change, stations.of_traces("static") + stations.of_traces("residual"))
    table = stations.table
    return table if table["y"].any() else table.drop(columns="y"), stacks
