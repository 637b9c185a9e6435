"""From a step's options to the wave solver's scheme, and back to the user."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcseis.errors import InputError
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.options._waves import SolverOptions
from hpcseis.physics.waves.mesh import Scheme
from hpcseis.physics.waves.solver import compile_kernels


def fixed_by(options: SolverOptions) -> dict[str, Any]:
    """The fields of a `Demand` that the user may set."""
    same = options.model_dump(include={"spacing", "depth", "time_step", "mechanisms"})
    dtype = np.float32 if options.precision == "single" else np.float64
    return same | {"reference": options.reference_frequency, "dtype": dtype}


def shot_bytes(scheme: Scheme, length: float, duration: float, channels: int) -> float:
    """The working memory of a shot whose stations cover this length."""
    cells = float(scheme.columns(length)) * scheme.rows
    return c.BYTES_PER_CELL * cells + duration / scheme.dt * (24.0 * channels + 600)


def threads_within_memory(context: Context, needed: float) -> int:
    """Collective. How many shots of `needed` bytes a rank can run at once."""
    available = c.SOLVER_SHARE * min(context.world.collect(context.world.memory))
    if needed > available:
        raise InputError(
            f"a shot needs {needed / 2**30:.3g} GiB on a rank that has {available / 2**30:.3g} GiB "
            "for it. Raise --spacing, lower the frequencies, or use fewer ranks per machine."
        )
    return min(context.threads, int(available // needed))


def announce_scheme(context: Context, scheme: Scheme, length: float, duration: float) -> None:
    """Collective, as it also compiles the kernels, on one rank for all."""
    relaxation = scheme.relaxation
    count = len(relaxation.corners)
    context.resolve(
        spacing=scheme.spacing, depth=scheme.depth, time_step=scheme.dt, mechanisms=count
    )
    told = "elastic"
    if count:
        context.resolve(reference_frequency=relaxation.reference)
        plural = "s" * (count > 1)
        told = f"Q by {count} mechanism{plural}, velocities at {relaxation.reference:.3g} Hz"
    say(
        f"Grid: up to {scheme.columns(length):.0f} x {scheme.rows} nodes, {scheme.spacing:g} m "
        f"apart, to {scheme.depth:.3g} m below the ground; {duration / scheme.dt:.0f} steps of "
        f"{1e3 * scheme.dt:.3g} ms.\nBand: {scheme.band[0]:.3g} to {scheme.band[1]:.3g} Hz; "
        f"{told}."
    )
    # A lock lets one of these compile. With a warm cache they load side by side.
    if context.world.rank < c.EAGER_RANKS:
        compile_kernels(scheme)
    context.world.collect(None)
