"""Models in the legacy binary format of VTK, which ParaView and PyVista open."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hpcseis._version import __version__
from hpcseis.data import Model
from hpcseis.io.files import replacing


def write_vtk(path: Path, model: Model) -> None:
    """A section that lies on a map keeps its place there. Values above the ground are NaN."""
    axes = {"X": model.x, "Y": np.zeros(1) if model.y is None else model.y, "Z": model.z[::-1]}
    nx, ny, nz = map(len, axes.values())
    with replacing(path) as partial, partial.open("wb") as file:

        def put(heading: str, values: np.ndarray | None = None, kind: str = ">f8") -> None:
            file.write(f"{heading}\n".encode())
            if values is not None:
                file.write(values.astype(kind).tobytes() + b"\n")

        put(f"# vtk DataFile Version 3.0\nhpcseis {__version__} model, SI units\nBINARY")
        put(f"DATASET {'STRUCTURED' if model.line else 'RECTILINEAR'}_GRID")
        put(f"DIMENSIONS {nx} {ny} {nz}")
        if model.line:
            plan = np.tile(model.line.to_map(model.x), (nz, 1))
            put(f"POINTS {nx * nz} double", np.column_stack([plan, np.repeat(axes["Z"], nx)]))
        else:
            for name, axis in axes.items():
                put(f"{name}_COORDINATES {len(axis)} double", axis)
        put(f"POINT_DATA {nx * ny * nz}")
        for name, values in model.properties.items():
            word = "_".join(name.split())
            put(f"SCALARS {word} float 1\nLOOKUP_TABLE default", values[::-1], ">f4")
