"""Shot records: a gather holds samples, and a survey hands out gathers one at a time."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, as_numbers
from hpcseis.data.line import Topography
from hpcseis.data.picks import Pairs
from hpcseis.errors import InputError

Samples: TypeAlias = NDArray[np.float32]
SourceType: TypeAlias = Literal["point", "line"]
COMPONENTS = ("z", "x", "y")  # vertical, in-line, cross-line
_IN_COMMON = ("source", "receivers", "dt", "t0", "name")  # to a shot and its gathers


class Flag(enum.IntFlag):
    """What is wrong with a trace."""

    DEAD = 1
    CLIPPED = 2
    REVERSED = 4
    NON_FINITE = 8


def _as_points(values: Any, origin: str) -> Floats:
    points = as_numbers(values, f"{origin}: positions")
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError(f"{origin}: positions must be finite, as (x, y, elevation).")
    return points


@dataclass(frozen=True, eq=False, kw_only=True)
class Shot:
    """A record without its samples. Positions are (x, y, elevation) in m; times are in s."""

    source: Floats
    receivers: Floats  # one row per trace
    samples: int
    dt: float
    t0: float = 0.0  # the time of the first sample after the shot
    name: str = ""
    source_depth: float = 0.0  # how far under the ground `source` is
    receiver_depths: Floats | None = None
    uphole_time: float = 0.0  # from `source` to the ground above it, if that was measured
    # By component, a row for each trace: the source's, the receiver's and the total applied, in s.
    statics: Mapping[str, Floats] = field(default_factory=dict)

    def select(self, rows: NDArray[Any]) -> Shot:
        depths = None if self.receiver_depths is None else self.receiver_depths[rows]
        statics = {name: values[rows] for name, values in self.statics.items()}
        return replace(
            self, receivers=self.receivers[rows], receiver_depths=depths, statics=statics
        )

    def depths(self) -> Floats:
        """Of the source and the receiver, as (end, trace)."""
        zeros = np.zeros(len(self.receivers))
        below = zeros if self.receiver_depths is None else self.receiver_depths
        return np.array([zeros + self.source_depth, below])

    @property
    def has_elevations(self) -> bool:
        """Whether its ground is anywhere else than at 0."""
        heights = np.array([self.source[2] + 0 * self.receivers[:, 2], self.receivers[:, 2]])
        return bool((heights + self.depths()).round(9).any())

    def with_traces(
        self, traces: NDArray[Any], flags: NDArray[Any] | None = None, component: str = "z"
    ) -> Gather:
        same = {name: getattr(self, name) for name in _IN_COMMON}
        flags = np.zeros(0, np.uint8) if flags is None else flags
        return Gather(traces=traces, flags=flags, component=component, **same)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Gather:
    """One component of one shot, as it was recorded. Measure on `live()`.

    `traces` is shaped (receiver, sample). `source` and the rows of `receivers` are
    (x, y, elevation) in m. `t0` is the time of the first sample after the shot, in s.
    """

    traces: Samples
    dt: float
    source: Floats
    receivers: Floats
    t0: float = 0.0
    flags: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    component: str = "z"
    name: str = ""

    def __post_init__(self) -> None:
        origin, put = self.name or "the gather", functools.partial(object.__setattr__, self)
        put("traces", as_numbers(self.traces, f"{origin}: traces", np.float32))
        put("source", _as_points([self.source], origin)[0])
        put("receivers", _as_points(self.receivers, origin))
        put("flags", np.asarray(self.flags if len(self.flags) else np.zeros(len(self)), np.uint8))
        if self.traces.ndim != 2 or not len(self.traces) == len(self.flags) == len(self):
            raise InputError(f"{origin}: traces and flags need one row for each receiver.")
        are_numbers = all(
            np.ndim(t) == 0 and np.asarray(t).dtype.kind in "fiu" for t in (self.dt, self.t0)
        )
        if not (are_numbers and 0 < self.dt < np.inf and np.isfinite(self.t0)):
            raise InputError(f"{origin}: dt must be positive and t0 finite, in seconds.")
        if self.component not in COMPONENTS:
            raise InputError(f"{origin}: the component must be one of {', '.join(COMPONENTS)}.")

    def __len__(self) -> int:
        return len(self.receivers)

    def __repr__(self) -> str:
        return (
            f"<Gather{f' {self.name[:60]!r}' * bool(self.name)}: {len(self)} traces of "
            f"{self.component}, {self.traces.shape[1]} samples at {1e3 * self.dt:g} ms, source at "
            f"x = {self.source[0]:.10g} m>"
        )

    def _repr_html_(self) -> str:
        from hpcseis import interactive

        return interactive.gather_html(self)

    @property
    def shot(self) -> Shot:
        same = {name: getattr(self, name) for name in _IN_COMMON}
        return Shot(samples=self.traces.shape[1], **same)

    @property
    def times(self) -> Floats:
        return self.t0 + self.dt * np.arange(self.traces.shape[1])

    @property
    def offsets(self) -> Floats:
        """Horizontal distances from the source, never negative."""
        return np.linalg.norm((self.receivers - self.source)[:, :2], axis=1)

    @property
    def distances(self) -> Floats:
        """From the source, straight through space."""
        return np.linalg.norm(self.receivers - self.source, axis=1)

    def usable(self, *, clipped: bool = True) -> NDArray[np.bool_]:
        """Which traces hold a signal. Amplitudes and spectra need `clipped=False`."""
        unfit = Flag.DEAD | Flag.NON_FINITE | (0 if clipped else Flag.CLIPPED)
        return (self.flags & int(unfit)) == 0

    def select(self, rows: NDArray[Any] | slice) -> Gather:
        return replace(
            self, traces=self.traces[rows], receivers=self.receivers[rows], flags=self.flags[rows]
        )

    def live(self, *, clipped: bool = True) -> Gather:
        """The usable traces, with the reversed ones turned over."""
        kept = self.select(self.usable(clipped=clipped))
        turned = (kept.flags & int(Flag.REVERSED)) > 0
        kept.traces[turned] *= -1
        kept.flags[turned] -= int(Flag.REVERSED)
        return kept


@dataclass(frozen=True, eq=False)
class _TracePairs(Pairs):
    survey: Survey

    def place(self, row: int) -> str:
        shot = int(np.searchsorted(self.survey.starts, row, "right")) - 1
        return f"{self.survey.shots[shot].name}, trace {row - self.survey.starts[shot] + 1}"


def _screened(gather: Gather, name: str) -> Gather:
    """Steps trust the flags of a survey, so a trace of zeros or with a NaN must have one."""
    broken, traces = ~np.isfinite(gather.traces).all(axis=1), gather.traces
    silent = ~traces.any(axis=1) & (gather.flags == 0)
    flags = gather.flags | broken * np.uint8(Flag.NON_FINITE) | silent * np.uint8(Flag.DEAD)
    traces = np.nan_to_num(traces, posinf=0.0, neginf=0.0) if broken.any() else traces
    return replace(gather, name=name, traces=traces, flags=flags)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Survey:
    """The geometry of all shots, and a way to load any one: `survey.gather(index)`.

    Every component has the same shots and receivers. `Survey.from_gathers` makes one in memory.
    """

    shots: Sequence[Shot]
    read: Callable[[int, str], Gather]  # of a shot's index and a component
    components: tuple[str, ...] = ("z",)
    source_type: SourceType = "point"  # a 2-D simulation has lines, which spread less
    has_elevations: bool = True
    topography: Topography | None = None
    origin: str = "the survey"  # for messages
    crs: str | None = None  # the map system of x and y, if it is known
    sps: tuple[str, ...] = ()  # the SPS points that placed it
    one_sided: bool = False  # of virtual shots: whether their noise ran mostly one way

    @classmethod
    def from_gathers(cls, gathers: Sequence[Gather], source_type: SourceType = "point") -> Survey:
        """The n-th gather of each component belongs to the n-th shot."""
        held = {name: [g for g in gathers if g.component == name] for name in COMPONENTS}
        held = {name: each for name, each in held.items() if each}
        if len({tuple(g.traces.shape for g in each) for each in held.values()}) != 1:
            raise InputError("a survey needs gathers, and the same ones for every component.")
        held = {
            name: [_screened(g, g.name or f"shot {n}") for n, g in enumerate(each, 1)]
            for name, each in held.items()
        }
        return cls(
            shots=[gather.shot for gather in next(iter(held.values()))],
            read=lambda index, component: held[component][index],
            components=tuple(held),
            source_type=source_type,
        )

    def __len__(self) -> int:
        return len(self.shots)

    def __repr__(self) -> str:
        shots = f"{len(self)} shot{'s' * (len(self) != 1)}"
        return f"<Survey: {shots}, {self.starts[-1]} traces of {', '.join(self.components)}>"

    def _repr_html_(self) -> str:
        from hpcseis import interactive

        return interactive.survey_html(self)

    def gather(self, index: int, component: str | None = None) -> Gather:
        """Load one shot; by default its first component, the vertical if there is one."""
        if component is not None and component not in self.components:
            held = ", ".join(self.components)
            raise InputError(f"{self.origin}: no component {component}; it has {held}.")
        return self.read(int(index), component or self.components[0])

    @functools.cached_property
    def starts(self) -> NDArray[np.intp]:
        """Shot `n` has the traces from `starts[n]` up to `starts[n + 1]`."""
        return np.cumsum([0, *(len(shot.receivers) for shot in self.shots)])

    def rows(self, index: int) -> slice:
        """A shot's rows in `pairs()`, and in a layout made from them."""
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    @property
    def costs(self) -> Floats:
        """The number of samples in each shot, for `share_shots`."""
        return np.diff(self.starts) * np.array([shot.samples for shot in self.shots], float)

    def pairs(self) -> Pairs:
        """One row per trace, shot by shot: `lay_out(survey.pairs(), survey.topography)`."""
        sources = np.repeat([shot.source for shot in self.shots], np.diff(self.starts), axis=0)
        receivers = np.vstack([shot.receivers for shot in self.shots])
        on_map = sources[:, 1].any() or receivers[:, 1].any()
        table = pd.DataFrame(
            {
                f"{end}_{axis}": points[:, column]
                for end, points in (("source", sources), ("receiver", receivers))
                for column, axis in enumerate("xyz")
                if axis != "y" or on_map
            }
        )
        lines, depths = np.arange(len(table)) + 1, self.depths()
        for end, depth in zip(
            ("source", "receiver"), () if depths is None else depths, strict=False
        ):
            if depth.any():
                table[f"{end}_ground"] = table[f"{end}_z"] + depth
        ends = sources, receivers
        return _TracePairs(
            *ends, self.has_elevations, table, self.origin, lines, self, depths=depths
        )

    def depths(self) -> Floats | None:
        """Of each trace's source and receiver under the ground; None if none is in a hole."""
        if any(shot.source_depth or shot.receiver_depths is not None for shot in self.shots):
            return np.hstack([shot.depths() for shot in self.shots])
        return None


def with_rows(survey: Survey, kept: NDArray[np.bool_]) -> Survey:
    """Only the `kept` rows of `survey.pairs()`. A shot that keeps none is left out."""
    left = [(n, rows) for n in range(len(survey)) if (rows := kept[survey.rows(n)]).any()]
    shots = [survey.shots[n].select(rows) for n, rows in left]
    return replace(
        survey,
        shots=shots,
        read=lambda index, component: survey.read(left[index][0], component).select(left[index][1]),
    )
