"""The size of a job's survey, from its first input, for `run --dry-run` and `slurm`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from hpcseis.data.picks import Pairs
from hpcseis.geometry.line import fit_line, follows_line, station_spacing
from hpcseis.io.hdf5 import is_hdf5
from hpcseis.io.picks import read_pairs
from hpcseis.methods.records.loading import load_survey
from hpcseis.runtime.estimate import Size
from hpcseis.runtime.plan import Job
from hpcseis.runtime.run import Run

_LARGEST_READ = 2**27  # bytes of picks
_BYTES_PER_PICK = 50


def _size_of(pairs: Pairs) -> Size:
    sources, receivers = pairs.sources, pairs.receivers
    ends = pd.DataFrame(receivers[:, :2]).groupby(list(sources.T))
    width = float(np.median((ends.max() - ends.min()).max(axis=1)))
    stations = np.vstack([sources, receivers])
    is_3d = stations[:, 1].any() and not follows_line(fit_line(stations), sources, receivers)
    across = width / (station_spacing(receivers) or 1)
    return Size(ends.ngroups, len(pairs), 2000 * len(pairs), across, bool(is_3d))


def survey_size(run: Run, job: Job) -> Size:
    """Collective. It reads headers and tables, but no traces."""
    for step in job.steps:
        given, options = step.given, step.command.checked(step.options)
        if records := given.get("records") or given.get("noise"):
            topography = given["topography"][0] if "topography" in given else None
            survey = load_survey(
                run, options, records, given.get("geometry"), topography, passive="noise" in given
            )
            return replace(_size_of(survey.pairs()), samples=int(survey.costs.sum()))
        for path in (given[name][0] for name in ("picks", "table", "tstar") if name in given):
            if path.stat().st_size <= _LARGEST_READ and not is_hdf5(path):
                return _size_of(read_pairs(path, columns=getattr(options, "column_names", None)))
            # Too large to read now: a 3-D survey, with about as many shots as channels.
            picks = max(path.stat().st_size // _BYTES_PER_PICK, 1)
            return Size(int(picks**0.5), picks, 0, 2 * picks**0.25, True)
    return Size()
