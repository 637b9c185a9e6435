"""Dispersion images on one core, against swprocess, on its frequencies and velocities."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import hpcseis
from benchmarks._harness import Row, best_time, one_core, peer_python, public_file, run_peer
from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather
from hpcseis.methods.dispersion.images import dispersion_image
from hpcseis.methods.dispersion.panels import FourierTransform, Panel

_THEIRS = {"phase-shift": "PhaseShift", "slant-stack": "SlantStack"}
_CASES = (  # a file, a transform, the band of the image, and a band in which one mode leads
    ("wghs/masw/11.dat", "phase-shift", (5, 80), (15, 30)),
    ("swbench-synthetic/model_1/46m_2m_-10m.su", "phase-shift", (5, 35), (10, 30)),
    ("pac-active/1.dat", "phase-shift", (10, 150), (20, 40)),
    ("wghs/masw/11.dat", "slant-stack", (5, 80), (15, 30)),
)
_VELOCITIES = np.linspace(70, 800, 400)


def _our_image(gather: Gather, frequencies: Floats, method: str) -> Floats:
    transform = FourierTransform(frequencies, gather.traces.shape[1], gather.dt, gather.t0)
    panel = Panel(
        gather.offsets, transform(gather.traces), gather.receivers[:, 0], gather.source[0]
    )
    return dispersion_image([panel], frequencies, method).on_velocities(_VELOCITIES)


def _compare(python: Path, path: Path, method: str, band: Floats, clear: Floats) -> Row:
    gather = hpcseis.import_(path, quiet=True).survey.gather(0)
    gather = gather.select(np.argsort(gather.offsets))
    theirs = run_peer(
        python,
        "swprocess_images.py",
        traces=gather.traces,
        dt=gather.dt,
        x=gather.offsets,
        source=0.0,
        transform=_THEIRS[method],
        band=band,
        velocities=_VELOCITIES,
    )
    f = theirs["frequencies"]
    seconds, ours = best_time(lambda: _our_image(gather, f, method), 5)
    rows = (clear[0] <= f) & (f <= clear[1])
    peaks = [_VELOCITIES[np.nanargmax(each[rows], axis=1)] for each in (ours, theirs["power"].T)]
    return {
        "case": f"{method}, {len(gather)} traces, {len(f)} x {len(_VELOCITIES)} points",
        "peer": "swprocess",
        "ratio": theirs["seconds"] / seconds,
        "seconds": seconds,
        "peer_seconds": theirs["seconds"],
        "median_peak_difference": float(np.median(np.abs(peaks[0] / peaks[1] - 1))),
    }


def run() -> list[Row]:
    python = peer_python("swprocess")
    with one_core():
        return [
            _compare(python, path, method, np.array(band), np.array(clear))
            for name, method, band, clear in _CASES
            if (path := public_file(name))
        ]
