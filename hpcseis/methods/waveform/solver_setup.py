"""From a step's options to the wave solver's scheme, and back to the user."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcseis.errors import InputError
from hpcseis.messages import say
from hpcseis.options._waves import SolverOptions
from hpcseis.physics.waves.mesh import Scheme
from hpcseis.physics.waves.solver import compile_kernels
from hpcseis.runtime.run import Run

SOLVER_SHARE = 0.7  # of a rank's memory
_EAGER_RANKS = 4  # the others wait, so that no long queue forms at the lock
_BYTES_PER_CELL = 500  # fields, coefficients, and the averages that make them


def fixed_by(options: SolverOptions) -> dict[str, Any]:
    """The fields of a `Demand` that the user may set."""
    same = options.model_dump(include={"spacing", "depth", "time_step", "mechanisms"})
    dtype = np.float32 if options.precision == "single" else np.float64
    return same | {"reference": options.reference_frequency, "dtype": dtype}


def shot_bytes(scheme: Scheme, length: float, duration: float, channels: int) -> float:
    """The working memory of a shot whose stations cover this length."""
    cells = float(scheme.columns(length)) * scheme.rows
    return _BYTES_PER_CELL * cells + duration / scheme.dt * (24.0 * channels + 600)


def threads_within_memory(run: Run, needed: float) -> int:
    """Collective. How many shots of `needed` bytes a rank can run at once."""
    available = SOLVER_SHARE * min(run.world.collect(run.world.memory))
    if needed > available:
        raise InputError(
            f"a shot needs {needed / 2**30:.3g} GiB on a rank that has {available / 2**30:.3g} GiB "
            "for it. Raise --spacing, lower the frequencies, or use fewer ranks per machine."
        )
    return min(run.threads, int(available // needed))


def announce_scheme(run: Run, scheme: Scheme, length: float, duration: float) -> None:
    """Collective, as it also compiles the kernels, on one rank for all."""
    relaxation = scheme.relaxation
    count = len(relaxation.corners)
    run.resolve(spacing=scheme.spacing, depth=scheme.depth, time_step=scheme.dt, mechanisms=count)
    losses = "elastic"
    if count:
        run.resolve(reference_frequency=relaxation.reference)
        plural = "s" * (count > 1)
        losses = f"Q by {count} mechanism{plural}, velocities at {relaxation.reference:.3g} Hz"
    say(
        f"Grid: up to {scheme.columns(length):.0f} x {scheme.rows} nodes, {scheme.spacing:g} m "
        f"apart, to {scheme.depth:.3g} m below the ground; {duration / scheme.dt:.0f} steps of "
        f"{1e3 * scheme.dt:.3g} ms.\nBand: {scheme.band[0]:.3g} to {scheme.band[1]:.3g} Hz; "
        f"{losses}."
    )
    # A lock lets one of these compile. With a warm cache they load side by side.
    if run.world.rank < _EAGER_RANKS:
        compile_kernels(scheme)
    run.world.collect(None)
