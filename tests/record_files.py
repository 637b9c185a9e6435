"""Record files written byte by byte or by other libraries, and so independent of our readers."""

import struct

import numpy as np
import segyio

SEG2_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}


def _strings(keys, order, end):
    texts = [f"{key} {value}{end}".encode() for key, value in keys.items()]
    block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + b"\0" * (-len(block) % 4)


def seg2_bytes(traces, keys, *, code=4, order="<", shared=None, end="\0"):
    """`keys` has a dict for each trace."""
    blocks = []
    for trace, own in zip(traces, keys, strict=True):
        text, data = (
            _strings(own, order, end),
            np.asarray(trace, order + SEG2_TYPES[code]).tobytes(),
        )
        head = struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(data), len(trace), code)
        blocks.append(head + text + data)
    text, count = _strings(shared or {}, order, end), len(blocks)
    pointers = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack(
        order + "HHHHB2sB2s18x", 0x3A55, 1, 4 * count, count, len(end), end.encode(), 1, b"\n"
    )
    return head + pointers.astype(order + "u4").tobytes() + text + b"".join(blocks)


def write_seg2(path, gather, *, located=True, **changed):
    keys = [
        {"SAMPLE_INTERVAL": gather.dt, "DELAY": gather.t0}
        | ({"SOURCE_LOCATION": gather.source[0], "RECEIVER_LOCATION": x} if located else {})
        | changed
        for x in gather.receivers[:, 0]
    ]
    path.write_bytes(seg2_bytes(gather.traces, keys))
    return path


def _packed(size, words, order, first=1):
    """`words` has a number for each place, as in {"29h": 1}: its first byte and its type."""
    block = bytearray(size)
    for place, value in words.items():
        kind = place.lstrip("0123456789")
        struct.pack_into(order + kind, block, int(place[: -len(kind)]) - first, value)
    return bytes(block)


def segy_bytes(traces, words, file=None, *, extensions=None, order=">", revision=(1, 0)):
    """IEEE samples every 0.5 ms. `words` and `extensions` have a dict for each trace."""
    head = {"3217H": 500, "3221H": traces.shape[1], "3225h": 5, "3255h": 1}
    head |= {"3501B": revision[0], "3502B": revision[1]}
    if extensions:
        head["3507H" if revision >= (2, 1) else "3507I"] = 1
    parts = [b"\x40" * 3200, _packed(400, head | (file or {}), order, 3201)]
    for n, trace in enumerate(traces):
        usual = {"9i": 1, "13i": n + 1, "29h": 1, "115H": len(trace), "117H": 500}
        parts.append(_packed(240, usual | words[n], order))
        if extensions:
            parts.append(_packed(240, extensions[n] | {"233 8s": b"SEG00001"}, order))
        parts.append(np.asarray(trace, order + "f4").tobytes())
    return b"".join(parts)


def write_with_segyio(path, traces, headers, *, code=5, endian="big", interval=500, feet=False):
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(traces)
    spec.samples = np.arange(traces.shape[1])
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=interval, mfeet=1 + feet)
        for row, (trace, words) in enumerate(zip(traces, headers, strict=True)):
            named = {getattr(segyio.su, name): value for name, value in words.items()}
            file.header[row] = {segyio.su.ns: len(trace), segyio.su.dt: interval} | named
            file.trace[row] = trace.astype(file.dtype)
    return path


def segd_bytes(traces, *, record=1, format="8058", revision=2, auxiliary=0, power=0):
    """Samples every 0.5 ms, to be scaled by 2 ** power. Auxiliary traces of ones come first."""
    count, sets = traces.shape[1], [(np.ones((auxiliary, traces.shape[1])), 9), (traces, 1)]
    sets = [each for each in sets if len(each[0])]
    first = bytearray(32)
    first[:4], first[10:12] = bytes.fromhex(f"{record:04d}{format}"), b"\x26\x10"
    first[22], first[27:29] = 8, bytes.fromhex(f"01{len(sets):02d}")
    parts = [first, _packed(32, {"11B": revision}, ">")]
    for values, kind in sets:
        if revision >= 3:
            words = {
                "4B": kind << 4,
                "13I": count,
                "17f": 2.0**power,
                "22H": len(values),
                "25H": 500,
            }
            parts.append(_packed(96, words, ">"))
        else:
            words = {
                "5H": (count - 1) // 4,
                "8B": (power < 0) * 128 + 4 * abs(power),
                "11B": kind << 4,
            }
            parts.append(_packed(32, words | {"9H": int(str(len(values)), 16)}, ">"))
    for trace in (trace for values, _ in sets for trace in values):
        stored = np.asarray(trace, ">f4" if format == "8058" else ">i4").view("u1").reshape(-1, 4)
        parts.append(_packed(20, {"3B": 1, "10B": revision > 1}, ">"))
        parts += [_packed(32, {"9H": count}, ">")] * (revision > 1)
        parts.append(stored[:, int(format == "8036") :].tobytes())
    return b"".join(parts)
