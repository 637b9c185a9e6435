"""Placing raw traces by SPS files: field records and channels to source and receiver points."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.errors import InputError
from hpcseis.io.sps import SpsSet
from hpcseis.io.traces import AUXILIARY, Integers, Traces
from hpcseis.messages import listing, say, warn

_MOST_AUXILIARY = 16  # traces in a record; with more to spare, the relations are of another survey
_MOST_CHANNELS = 100_000


class _Points:
    """Finds the rows of a table of points."""

    def __init__(self, frame: pd.DataFrame, noun: str) -> None:
        keys = ["line", "index", "point"]
        moved = frame.duplicated(keys) & ~frame.duplicated([*keys, "x", "y"])
        if moved.any():
            raise InputError(
                f"{frame['place'][moved.idxmax()]}: an earlier row puts this {noun} point "
                "elsewhere. Give one of them another index."
            )
        ordered = frame.drop_duplicates(keys).sort_values("point")
        self._noun = noun
        self._lines = {
            key: (rows["point"].to_numpy(), rows.index.to_numpy())
            for key, rows in ordered.groupby(keys[:2])
        }

    def run(
        self, line: str, index: float, first: float, last: float, count: int, place: str
    ) -> Integers:
        """`count` points from the first to the last."""
        points, rows = self._lines.get((line, index), (np.full(1, np.nan), np.zeros(1, int)))
        between = np.flatnonzero((points >= min(first, last)) & (points <= max(first, last)))
        if len(between) == count:
            return rows[between[:: 1 if last >= first else -1]]
        wanted = np.linspace(first, last, count)
        at = np.searchsorted(points, wanted - 1e-3).clip(max=len(points) - 1)
        if not (found := np.abs(points[at] - wanted) <= 1e-3).all():
            raise InputError(
                f"{place}: there is no {self._noun} point {wanted[found.argmin()]:.10g} of line "
                f"{line} with index {index:g}. Add it, or correct the relation."
            )
        return rows[at]


def _spread(relations: list[Any], receivers: _Points) -> pd.Series:
    """The receiver of each channel of one record."""
    parts = []
    for each in relations:
        if not 0 < (count := int(each.last_channel - each.first_channel) + 1) <= _MOST_CHANNELS:
            raise InputError(f"{each.place}: the last channel comes before the first.")
        station = np.arange(count) // max(int(each.step), 1)
        rows = receivers.run(
            each.line, each.index_, each.first_point, each.last_point, station[-1] + 1, each.place
        )
        parts.append(pd.Series(rows[station], int(each.first_channel) + np.arange(count)))
    if (spread := pd.concat(parts)).index.has_duplicates:
        raise InputError(
            f"{relations[-1].place}: a channel of record {relations[-1].record:g} has two "
            "relations. If record numbers repeat from tape to tape, import each tape apart."
        )
    return spread.sort_index()


def _by_channel(stated: Integers, spread: pd.Series) -> tuple[Integers, bool]:
    """The receiver of each trace or -1, and whether leading traces were taken as auxiliary."""
    spare = len(stated) - len(spread)
    numbered = np.isin(spread.index, stated).all()
    if spare == 0 and not numbered:
        return spread.to_numpy(), False
    if 0 < spare <= _MOST_AUXILIARY and (spread.index[0] <= stated.min() or not numbered):
        return np.r_[np.full(spare, -1), spread], True
    return spread.reindex(stated, fill_value=-1).to_numpy(), False


def apply_sps(sps: SpsSet, traces: Traces, numbers: Integers, *, trusts_channels: bool) -> None:
    """`numbers` is the field record of each trace. Traces with no relation are left out."""
    sources, receivers = _Points(sps.sources, "source"), _Points(sps.receivers, "receiver")
    relations: dict[int, list[Any]] = {}
    for each in sps.relations.rename(columns={"index": "index_"}).itertuples():
        relations.setdefault(int(each.record), []).append(each)
    seismic, record = np.flatnonzero(traces.component >= 0), traces.records()
    seismic = seismic[np.argsort(record[seismic], kind="stable")]
    ends, guessed = np.full((2, len(traces)), -1), []
    for rows in filter(len, np.split(seismic, np.flatnonzero(np.diff(record[seismic])) + 1)):
        if own := relations.get(int(numbers[rows[0]])):
            point = own[0].source_point
            ends[0, rows] = sources.run(
                own[0].source_line, own[0].source_index, point, point, 1, own[0].place
            )
            spread = _spread(own, receivers)
            if trusts_channels:
                ends[1, rows] = spread.reindex(traces.channel[rows], fill_value=-1)
                continue
            ends[1, rows], leading = _by_channel(traces.channel[rows], spread)
            guessed += rows[ends[1, rows] < 0].tolist() * leading
    origin, placed = sps.relations["place"][0].rpartition(",")[0], ends[1] >= 0
    if not placed.any():
        raise InputError(
            f"{origin}: it has the field records {listing(list(relations), 3)}, but the files have "
            f"{listing(np.unique(numbers).tolist(), 3)}. A file with no headers needs the number "
            "in its name."
        )
    if guessed:
        warn(
            f"{listing(traces.names(np.array(guessed)), 3)}: there are more traces than {origin} "
            f"has channels, so the first {np.bincount(record[guessed]).max()} are taken as "
            "auxiliary. If they come last, pass --auxiliary 0."
        )
    if len(left := np.setdiff1d(seismic[~placed[seismic]], guessed).astype(int)):
        warn(
            f"{origin} has no relation for {len(left)} traces of "
            f"{listing(traces.names(left), 3)}, which are left out."
        )
    traces.component[~placed] = AUXILIARY
    for number, (end, frame) in enumerate((("source", sps.sources), ("receiver", sps.receivers))):
        points = frame.iloc[ends[number, placed]]
        (traces.sources, traces.receivers)[number][placed] = points[list("xyz")]
        traces.surveyed[end][placed] = frame["z"].any()
        if frame["depth"].any():
            traces.depths[placed, number] = points["depth"]
    if sps.sources["uphole"].any():
        traces.uphole[placed] = sps.sources["uphole"].to_numpy()[ends[0, placed]]
    traces.sps = sps.text
    say(f"SPS files place {len(np.unique(record[placed]))} of their {len(relations)} records.")
