"""Stations and velocities of Stefano Maranò's public records, brigerbad and zurich-3c."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import obspy
import pandas as pd

_BLOWS = 10


def brigerbad_stations(folder: Path) -> pd.DataFrame:
    files = sorted((folder / "sac").iterdir())
    heads = (obspy.read(path, headonly=True)[0].stats.sac for path in files)
    points = [[head[f"user{n}"] for n in (7, 8, 9)] for head in heads]
    return pd.DataFrame(points, columns=list("xyz")).assign(file=[path.name for path in files])


def zurich_stations(folder: Path) -> pd.DataFrame:
    names = sorted(path.name for path in (folder / "sac").iterdir())
    x = [31 - int(name.split("_")[1]) for name in names]
    return pd.DataFrame({"file": names, "receiver_x": x, "source_x": 35})


def medians(path: Path, low: float, high: float) -> pd.Series:
    """Of his estimates at each frequency."""
    table = pd.DataFrame(np.loadtxt(path, usecols=(0, 1, 3)), columns=["f", "size", "velocity"])
    table = table[table["f"].between(low - 0.05, high + 0.05)]
    if "Circular" in path.name:  # each blow has up to five waves, and the strongest counts
        table = table.sort_values("size").groupby("f").tail(_BLOWS)
    return table.groupby("f")["velocity"].median()
