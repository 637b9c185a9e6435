"""Options and inputs that mean the same in several commands."""

from __future__ import annotations

from typing import Literal

from pydantic import PositiveInt

from hpcseis.options._command import Input, Options

TOPOGRAPHY = Input(
    "topography",
    "Ground elevations, as a table of x, z or of x, y, z. Default: through the stations.",
    flag=True,
    required=False,
)
# They change how a run goes, not its result, so a checkpoint survives a change of them.
RUNNING = frozenset({"threads", "quiet", "figures", "wall_time", "checkpoint_interval"})


class StepOptions(Options):
    threads: PositiveInt | None = None
    """Threads per rank. Default: the rank's share of the cores."""
    figures: bool = True
    """Draw figures into the output folder."""
    quiet: bool = False
    """Print only warnings and errors."""


class PairTableOptions(Options):
    columns: str | None = None
    """The columns of a table with no header, such as source_x,receiver_x,time[ms]."""
    elevation: Literal["y", "z"] | None = None
    """The coordinate that holds the elevation. Default: z, or y where z is empty."""

    @property
    def column_names(self) -> list[str] | None:
        return self.columns.split(",") if self.columns else None
