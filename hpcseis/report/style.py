"""The look that all figures share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:
    Figure = object  # matplotlib is slow to import, so it loads only when something is drawn

WIDTH = 11.0  # inches
LABELS = {
    "vp": "Vp (m/s)",
    "vs": "Vs (m/s)",
    "rho": "Density (kg/m³)",
    "qp": "Qp",
    "qs": "Qs",
    "coverage": "Rays per cell",
}
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"


def new_figure(
    height: float, rows: int = 1, columns: int = 1, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes. It needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    figure = Figure((WIDTH, height), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def save_png(figure: Figure, path: Path) -> None:
    """Quicker than `savefig`, which draws a figure twice and compresses it hard."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    FigureCanvasAgg(figure).print_png(path, pil_kwargs={"compress_level": 3})
