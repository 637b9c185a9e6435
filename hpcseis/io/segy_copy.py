"""A copy of a SEG-Y file with new samples and statics words, and every other byte kept."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.formats import open_recordings
from hpcseis.io.hdf5 import is_hdf5
from hpcseis.io.segy import TRACE_WORDS, header_type, scaled, time_scalars
from hpcseis.io.segy_layout import IBM, IEEE, SAMPLE_TYPES, TraceLayout
from hpcseis.messages import muted

_WORDS = {
    "source": (segyio.TraceField.SourceStaticCorrection, "i2"),
    "receiver": (segyio.TraceField.GroupStaticCorrection, "i2"),
    "total": (segyio.TraceField.TotalStaticApplied, "i2"),
    "time_scalar": TRACE_WORDS["time_scalar"],
}
_FLOATS = (IBM, IEEE, 6)


def are_segy(paths: list[Path]) -> bool:
    """Whether the records in these files and folders are all SEG-Y."""
    if not paths or any(path.is_file() and is_hdf5(path) for path in paths):
        return False
    if any((path / "survey.h5").is_file() for path in paths):
        return False
    with muted(), suppress(InputError):  # reading them will tell the rest
        return all(file.format.startswith("SEG-Y") for file in open_recordings(paths))
    return False


def _to_ibm(values: Samples) -> NDArray[np.uint32]:
    fraction, power = np.frexp(np.abs(values).astype(float))
    exponent = -(-power // 4)
    mantissa = np.minimum(np.ldexp(fraction, 24 + power - 4 * exponent).round(), 2**24 - 1)
    bits = (np.signbit(values) << 31) + ((exponent.astype(np.int64) + 64) << 24) + mantissa
    return np.where(fraction == 0, 0, bits).astype(np.uint32)


@dataclass(frozen=True, eq=False)
class SegyCopy:
    """Integer samples become IEEE floats. Ranks may write different traces at once."""

    original: Path
    layout: TraceLayout
    path: Path

    @property
    def code(self) -> int:
        return self.layout.code if self.layout.code in _FLOATS else IEEE

    def offsets(self) -> NDArray[np.int64]:
        sizes = self.layout.header_bytes + self.layout.samples * int(SAMPLE_TYPES[self.code][1])
        return self.layout.offsets[0] + np.concatenate([[0], np.cumsum(sizes)])

    def create(self) -> None:
        """Write all that lies before and after the traces."""
        with opening_binary(self.original) as (file, _), self.path.open("wb") as copy:
            head = bytearray(file.read(int(self.layout.offsets[0])))
            struct.pack_into(self.layout.order + "H", head, segyio.BinField.Format - 1, self.code)
            copy.write(head)
            file.seek(int(self.layout.offsets[-1]))
            copy.seek(int(self.offsets()[-1]))
            copy.write(file.read())

    def write(
        self, offset: int, raw: NDArray[np.uint8], traces: NDArray[Any], statics: Floats
    ) -> bool:
        """Write a run of traces. `statics` has a row of source and receiver seconds for each.

        Returns whether their headers already told of an applied static, which is added to.
        """
        order, headers = self.layout.order, raw[:, : self.layout.header_bytes].copy()
        words = headers.view(header_type(_WORDS, order, headers.shape[1]))[:, 0]
        had_statics = bool(words["total"].any())
        if statics.any():
            unit = scaled(np.full(len(words), 1e-3), time_scalars(words, self.layout))
            earlier = words["total"] != 0
            values = np.column_stack([statics, statics.sum(axis=1)]) / unit[:, None]
            for name, value in zip(("source", "receiver", "total"), values.T, strict=True):
                value = value.round() + words[name] * earlier
                if np.abs(value).max() > 2**15 - 1:
                    raise InputError(
                        f"{self.original}: with its time scalar, a header word cannot hold a "
                        f"static of {np.abs(value * unit).max():.3g} s. Choose a nearer datum."
                    )
                words[name] = value
        encoded = _to_ibm(traces) if self.code == IBM else traces
        data = np.ascontiguousarray(encoded, order + SAMPLE_TYPES[self.code]).view(np.uint8)
        with self.path.open("r+b") as copy:
            copy.seek(offset)
            copy.write(np.hstack([headers, data]).data)
        return had_statics
