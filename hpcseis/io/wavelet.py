"""A source wavelet, as a table of time and amplitude."""

from __future__ import annotations

import numpy as np

from hpcseis.errors import InputError
from hpcseis.io.table import TableKind, TableSource, read_table
from hpcseis.physics.waves.signals import Wavelet

_COLUMNS = ("time", "amplitude")


def read_wavelet(source: TableSource) -> Wavelet:
    table = read_table(source, TableKind(_COLUMNS, bare=(_COLUMNS,)))
    time, amplitude = table.numbers("time", "s"), table.raw_numbers("amplitude")
    table.require(np.isfinite(amplitude), "amplitude", "must be a finite number")
    if len(time) < 4 or not amplitude.any():
        raise InputError(f"{table.origin}: a wavelet needs four or more rows, and not only zeros.")
    usual = np.median(np.diff(time))
    even = np.abs(np.diff(time, prepend=time[0] - usual) - usual) < 0.05 * usual
    table.require(even, "time", "breaks the even, rising steps that a wavelet needs")
    return Wavelet(amplitude, float(time[0]), float(np.ptp(time)) / (len(time) - 1))
