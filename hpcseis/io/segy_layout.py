"""Where the traces of a SEG-Y or SU file lie, and how their samples are stored.

Headers are often wrong about this, so each claim is checked against the size of the file.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from hpcseis.errors import InputError
from hpcseis.messages import Concern, warn

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
IBM, IEEE = 1, 5
SAMPLE_TYPES = {
    **{IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"},
    **{10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"},
}
_SAMPLES_AT = 114  # in a trace header; the interval follows
_MANY_SAMPLES_AT = 136  # in header extension 1
_MAX_TEXT_HEADERS = 1000
_MOST_UNNAMED = 4  # further trace headers; a larger count without extension 1 is a survey type


@dataclass(frozen=True, eq=False)
class TraceLayout:
    order: str  # of the bytes: "<" or ">"
    code: int  # the sample format
    offsets: NDArray[np.int64]  # of each trace header, and of the end of the last trace
    header_bytes: int = TRACE_HEADER_BYTES
    dt: float = 0.0  # by the file header
    exact_dt: bool = False  # whether that is the floating-point interval of revision 2
    revision: int | None = None  # None for SU
    feet: bool = False
    head: bytes = bytes(FILE_HEADER_BYTES)  # the file's headers
    has_extension: bool = False  # whether header extension 1 follows each trace header

    def word(self, kind: str, byte: int) -> int:
        """Of the binary header, by its first byte from 1."""
        value: int = struct.unpack_from(self.order + kind, self.head, byte - 1)[0]
        return value

    @property
    def survey_type(self) -> int:
        return self.word("H", 3509) if _revision(self.head, self.order) >= (2, 1) else 0

    @property
    def sample_bytes(self) -> int:
        return int(SAMPLE_TYPES[self.code][1])

    @property
    def samples(self) -> NDArray[np.int64]:
        return (np.diff(self.offsets) - self.header_bytes) // self.sample_bytes


def segy_byte_order(start: bytes) -> str | None:
    """The byte order in which the start of a file makes sense as SEG-Y, if there is one."""
    for order in "><" if len(start) >= 3226 else "":
        if struct.unpack_from(order + "H", start, 3224)[0] in (*SAMPLE_TYPES, 4):
            return order
    return None


def _revision(head: bytes, order: str) -> tuple[int, int]:
    """Major and minor. They are two bytes, which some programs swap as if they were one word."""
    major, minor = head[3500:3502]
    if not major or (order == "<" and (major, minor) == (1, 2)):
        major, minor = minor, major
    return (major, minor) if major <= 2 else (0, 0)


def _is_extension(file: BinaryIO, offset: int) -> bool:
    file.seek(offset + TRACE_HEADER_BYTES - 8)
    return file.read(8) in ("SEG00001".encode(code) for code in ("ascii", "cp037"))


def _claimed_samples(file: BinaryIO, offset: int, order: str, header: int = 0) -> int:
    claims = [(_SAMPLES_AT, 2)]
    if header > TRACE_HEADER_BYTES and _is_extension(file, offset + TRACE_HEADER_BYTES):
        claims.insert(0, (TRACE_HEADER_BYTES + _MANY_SAMPLES_AT, 4))
    for at, size in claims:
        file.seek(offset + at)
        if count := int.from_bytes(file.read(size), "big" if order == ">" else "little"):
            return count
    return 0


def _walk(
    file: BinaryIO, first: int, end: int, order: str, header: int, width: int
) -> NDArray[np.int64] | None:
    """Follow the lengths in the trace headers; None unless they end with the file."""
    offsets = [first]
    while offsets[-1] < end and (samples := _claimed_samples(file, offsets[-1], order, header)):
        offsets.append(offsets[-1] + header + samples * width)
    return np.array(offsets, np.int64) if offsets[-1] == end > first else None


def _even(first: int, end: int, size: int) -> NDArray[np.int64] | None:
    fits = end > first and (end - first) % size == 0
    return np.arange(first, end + 1, size, dtype=np.int64) if fits else None


def _agree(file: BinaryIO, offsets: NDArray[np.int64], order: str, header: int = 0) -> bool:
    """Whether the headers of a few traces, if they lie there, all claim one length."""
    some = offsets[np.linspace(0, len(offsets) - 2, 9).astype(int)]
    return len({_claimed_samples(file, int(offset), order, header) for offset in some}) == 1


def _after_text(path: Path, file: BinaryIO, count: int) -> int:
    """Where the extended text headers end. A count of -1 means at their end mark."""
    if count >= 0:
        return FILE_HEADER_BYTES + count * TEXT_BYTES
    file.seek(FILE_HEADER_BYTES)
    for _ in range(_MAX_TEXT_HEADERS):
        text = file.read(TEXT_BYTES)
        if any("endtext" in text.decode(code).lower() for code in ("latin-1", "cp037")):
            return file.tell()
    raise InputError(f"{path}: the extended text headers of this SEG-Y file have no end mark.")


def _more_headers(file: BinaryIO, layout: TraceLayout, first: int) -> int:
    """Revision 2.0 counts them in four bytes. In 2.1 the last two are the survey type."""
    short, long = layout.word("H", 3507), layout.word("I", 3507)
    named = _is_extension(file, first + TRACE_HEADER_BYTES)
    if _revision(layout.head, layout.order) >= (2, 1):
        return short or int(named)
    # Files marked 2.0 may have a survey type too. Then the samples follow the first header.
    if long >= 2**16 or (long > _MOST_UNNAMED and not named):
        return short
    return long


def layout_by_header(head: bytes, order: str) -> TraceLayout:
    """What the file's headers say of all traces. It has no offsets yet."""
    stated = TraceLayout(order, IEEE, np.zeros(0, np.int64), head=head)
    word, revision = stated.word, _revision(head, order)[0]
    exact = revision == 2 and 1e-6 < word("d", 3273) < 1e9
    dt = 1e-6 * (word("d", 3273) if exact else word("H", 3217))
    return replace(stated, dt=dt, exact_dt=exact, revision=revision, feet=word("h", 3255) == 2)


def segy_layout(path: Path, file: BinaryIO, length: int, order: str) -> TraceLayout:
    file.seek(0)
    head = file.read(FILE_HEADER_BYTES)
    if length <= FILE_HEADER_BYTES:
        raise InputError(f"{path}: this SEG-Y file ends before its first trace. Copy it again.")
    stated = layout_by_header(head, order)
    word, revision = stated.word, stated.revision
    if (code := word("H", 3225)) not in SAMPLE_TYPES:
        raise InputError(f"{path}: SEG-Y sample format {code} is obsolete. Convert it to floats.")
    samples, width = word("H", 3221), int(SAMPLE_TYPES[code][1])
    header, end, count = TRACE_HEADER_BYTES, length, 0
    # Before revision 1 these bytes were free, so a count of text headers may be anything.
    texts = word("h", 3505) if revision else max(word("h", 3505), 0)
    firsts = [_after_text(path, file, texts), FILE_HEADER_BYTES]
    if revision == 2:
        if head[3296:3300] == b"\2\1\4\3":
            raise InputError(
                f"{path}: its bytes are swapped in pairs. Write it again as big-endian."
            )
        samples, count = word("I", 3269) or samples, word("Q", 3513)
        firsts[0] = min(word("Q", 3521), length) or firsts[0]
        header *= 1 + _more_headers(file, stated, firsts[0])
        end -= TEXT_BYTES * max(word("i", 3529), 0)
        if word("i", 3529) < 0 and count and samples:  # trailers, of unknown number
            end = min(firsts[0] + count * (header + samples * width), length)
    for first in dict.fromkeys(firsts):
        claims = dict.fromkeys(
            filter(None, (samples, _claimed_samples(file, first, order, header)))
        )
        evens = [_even(first, end, header + each * width) for each in claims]
        offsets = next((e for e in evens if e is not None and _agree(file, e, order, header)), None)
        if offsets is None:
            offsets = _walk(file, first, end, order, header, width)
        if offsets is None and samples and word("h", 3503) == 1:
            offsets = evens[0]
        if offsets is not None:
            if count not in (0, len(offsets) - 1):
                warn(
                    f"{path}: its header claims {count} traces, but it holds {len(offsets) - 1}.",
                    Concern.HIGH,
                )
            extended = header > TRACE_HEADER_BYTES and _is_extension(
                file, first + TRACE_HEADER_BYTES
            )
            return replace(
                stated, code=code, offsets=offsets, header_bytes=header, has_extension=extended
            )
    samples = samples or _claimed_samples(file, firsts[0], order)
    raise InputError(
        f"{path}: the SEG-Y headers claim traces of {samples} samples, but the file holds "
        f"{max(end - firsts[0], 0) / (header + samples * width):.2f} of those. "
        "It is cut short or its headers are damaged; copy it again."
    )


def _oddness(file: BinaryIO, layout: TraceLayout) -> float:
    """The share of the first samples that no recorder would write."""
    file.seek(TRACE_HEADER_BYTES)
    values = np.abs(np.frombuffer(file.read(4 * int(layout.samples[0])), layout.order + "f4"))
    with np.errstate(invalid="ignore"):
        return float(np.mean(~(values < 1e15) | ((values < 1e-25) & (values > 0))))


def su_layout(file: BinaryIO, length: int) -> TraceLayout | None:
    """SU has no mark of its own: a file is SU if its trace headers account for its size."""
    found = []
    for order in "<>":
        samples = _claimed_samples(file, 0, order)
        # Without an interval, it takes several traces to tell SU from a chance fit.
        if not samples or (
            not any(file.read(2)) and length < 3 * (TRACE_HEADER_BYTES + 4 * samples)
        ):
            continue
        offsets = _even(0, length, TRACE_HEADER_BYTES + 4 * samples)
        if offsets is None or not _agree(file, offsets, order):
            offsets = _walk(file, 0, length, order, TRACE_HEADER_BYTES, 4)
        if offsets is not None:
            found.append(TraceLayout(order, IEEE, offsets))
    return min(found, key=lambda layout: _oddness(file, layout), default=None)
