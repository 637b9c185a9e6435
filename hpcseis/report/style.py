"""The look that all figures share."""

from __future__ import annotations

import io
from collections.abc import Callable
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
SETTINGS: Any = {
    "axes.titley": 1.0,  # no title has ticks to make way for, and finding that out is slow
    "figure.constrained_layout.w_pad": 0.07,  # inches; this leaves room for bare ticks
    "figure.constrained_layout.h_pad": 0.06,
}


def new_figure(
    height: float, rows: int = 1, columns: int = 1, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes. It needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    figure = Figure((WIDTH, height), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def fix_margins(figure: Figure, top: float, gaps: tuple[float, float] = (0, 0)) -> None:
    """In place of the layout engine, which takes a third of the time of a plain figure.

    `top` is in inches. `gaps` lie between columns and between rows, as shares of a mean panel.
    The other margins have room for an axis's name and for numbers of six digits.
    """
    figure.set_layout_engine(None)
    height = figure.get_figheight()
    figure.subplots_adjust(0.9 / WIDTH, 0.55 / height, 1 - 0.3 / WIDTH, 1 - top / height, *gaps)


def plain_log(axes: Any, names: str, labelled: tuple[int, ...] = (1, 2, 3, 5)) -> None:
    """Make the axes `names` logarithmic, with plain numbers at these multiples of each decade."""
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    from hpcseis.report.spacing import LogTicks

    for name in names:
        axes.set(**{f"{name}scale": "log"})
        getattr(axes, f"{name}axis").set(
            major_locator=LogTicks(subs=labelled),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_locator=LogTicks(subs="auto"),
            minor_formatter=NullFormatter(),
        )


def as_png(draw: Callable[[], Figure]) -> bytes:
    """Quicker than `savefig`, which draws a figure twice and compresses it hard."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    from hpcseis.report.spacing import spare_measuring

    with rc_context(SETTINGS):
        canvas = FigureCanvasAgg(figure := draw())
        spare_measuring(figure)
        canvas.draw()
    pixels, file = bytes(canvas.buffer_rgba()), io.BytesIO()
    image = Image.frombytes("RGB", canvas.get_width_height(), pixels, "raw", "RGBX")
    image.save(file, "png", compress_level=2, dpi=(figure.dpi, figure.dpi))
    return file.getvalue()


def warm_up() -> None:
    """Load what the first figure would have to: modules, fonts and the PNG encoder."""
    as_png(lambda: new_figure(1)[0])
