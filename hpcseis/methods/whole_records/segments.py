"""The misfit of `fwi1d`, for a prediction of each trace."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.methods.waveform.misfits import Comparison, Rows
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.cleaning import trace_trust, without_air_wave
from hpcseis.methods.whole_records.spectra import RecordSpectra
from hpcseis.methods.whole_records.term import Cells, RecordTerm, SegmentFit
from hpcseis.numerics.robust import Fit, Loss, group_means
from hpcseis.numerics.spectra import Complexes


class SegmentMisfit:
    """For the frequencies up to `top`. `lengths` are the traces' offsets within the section.

    With `free_gains` every trace has a gain of its own, so that only shapes count.
    """

    spans = False

    def __init__(
        self,
        spectra: RecordSpectra,
        lengths: Floats,
        top: float,
        shots: int = 0,
        free_gains: bool = False,
    ) -> None:
        self._free_gains = free_gains
        self._raw, self._lengths, self._cells = spectra, lengths, Cells.of(spectra, top)
        self.term = term = self._term(spectra)
        self.columns, self.early_fit = np.unique(term.column), 0.0
        self._shot, self._column = spectra.shot[term.trace[term.starts]], term.column[term.starts]
        self._shots = shots or spectra.shot.max() + 1

    @property
    def sizes(self) -> Floats:
        return self._by_shot(self.term.say * (self.term.count - 1))

    def _term(self, spectra: RecordSpectra) -> RecordTerm:
        return RecordTerm(spectra, self._lengths, self._cells, one_each=True)

    def _by_shot(self, values: Floats) -> Floats:
        return np.bincount(self._shot, values, self._shots).astype(float)

    def _match(self, spectra: Complexes) -> SegmentFit:
        term, response = self.term, spectra[:, self.columns].T
        gains, none = np.ones(len(spectra)), np.zeros(len(term.stations))
        match = term.match(response, none)
        for _ in range(c.GAIN_ROUNDS * self._free_gains):
            gains *= term.trace_gains(match)
            match = term.match(response * gains, none)
        return match._replace(scale=match.scale * gains[term.trace])

    def weigh(self, spectra: Complexes, gains: Floats, used: Any) -> None:
        """The air wave is taken off, and bad traces lose their weight."""
        self.term = term = self._term(self._raw)
        at_stations = group_means(gains[term.trace], np.ones(len(term.trace)), term.station)
        self.term = term = self._term(without_air_wave(term, self._match(spectra), at_stations))
        weight = term.spectra.weight * trace_trust(term, self._match(spectra))
        self.term = self._term(replace(term.spectra, weight=weight))
        match = self._match(spectra)
        if not self._free_gains:
            left = np.median((1 - match.explained)[used[self._shot]].tolist() or 1)
            self.term.say *= np.interp(left, c.ONLY_NOISE, (c.NOISE_SAY, 1))
            self.term.weigh_levels(match)
        early = self._raw.sampling.early[self._column] & used[self._shot]
        self.early_fit = float(np.median(match.explained[early].tolist() or 0))

    def missed(self, fit: Fit) -> float:
        return fit.rms**2

    def gain(self, cost: float, rival: float, shots: Any) -> float:
        return float(-np.expm1((cost - rival) / (self.sizes[shots].sum() or 1)))

    def __call__(self, spectra: Complexes) -> Comparison:
        term, match = self.term, self._match(spectra)

        def rows(column: int, slopes: Complexes) -> Rows:
            return term.rows(
                match, slice(*np.searchsorted(self._column, [column, column + 1])), slopes
            )

        def fit(used: Any) -> Fit:
            """A segment's residual is the share of its amplitude that is not explained."""
            left = np.sqrt(1 - match.explained[used[self._shot]].clip(max=1))
            return Fit.of(left, np.ones(len(left)), Loss(1.0))

        return Comparison(self._by_shot(term.costs(match)), rows, fit)

    def table(self, before: Complexes, after: Complexes) -> pd.DataFrame:
        """A row for each segment; `number` is its shot among those of the spectra."""
        term, raw = self.term, self._raw
        x, first = raw.x[term.trace], term.trace[term.starts]
        where = {
            "left": np.minimum.reduceat(x, term.starts),
            "right": np.maximum.reduceat(x, term.starts),
        }
        kind = {
            "frequency": raw.sampling.frequency.real[self._column],
            "early": 1 * raw.sampling.early[self._column],
        }
        shares = {"start": self._match(before).explained, "explained": self._match(after).explained}
        shot = {"number": self._shot, "source_x": raw.source[first]}
        return pd.DataFrame(shot | where | {"traces": term.count} | kind | shares | {"kept": True})
