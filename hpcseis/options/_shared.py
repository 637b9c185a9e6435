"""Options and inputs that mean the same in several commands."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from hpcseis.options._command import Options, flag, optional

TOPOGRAPHY = optional(
    "topography",
    "Ground elevations, as a table of x, z or of x, y, z. Default: through the stations.",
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

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        for name in ("frequency", "offset", "velocity", "q"):
            low, high = (getattr(self, f"{end}_{name}", None) for end in ("min", "max"))
            if low and high and low >= high:
                first, second = flag(f"min_{name}"), flag(f"max_{name}")
                raise ValueError(f"{first} {low:g} must be below {second} {high:g}.")
        return self


class AnswerOptions(Options):
    depth_to_vp: PositiveFloat | None = None
    """Report the depth to this Vp, in m/s. Default: a round value where Vp rises most sharply."""
    depth_to_vs: PositiveFloat | None = None
    """The same for Vs."""

    @property
    def depths(self) -> dict[str, float]:
        wanted = {"vp": self.depth_to_vp, "vs": self.depth_to_vs}
        return {name: velocity for name, velocity in wanted.items() if velocity}


class TableOptions(Options):
    columns: str | None = None
    """The columns of a table with no header or a wrong one, such as source_x,receiver_x,time[ms].
    For another table than the first, begin with its name: topography=x,z. Join several with ;."""
    length_unit: Literal["m", "ft", "usft", "cm", "km"] | None = None
    """The unit of lengths, also within velocities, in tables that state none. Default: m."""
    crs: str | None = None
    """The map system of the results, such as EPSG:32632. Longitudes and latitudes are projected
    to it. Default: their UTM zone."""


class PairTableOptions(TableOptions):
    elevation: Literal["y", "z"] | None = None
    """The coordinate that holds the elevation. Default: z, or y where z is empty."""
