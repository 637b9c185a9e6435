"""From an inversion step's options to the driver's settings, and back to the user."""

from __future__ import annotations

import math

from hpcseis.errors import InputError
from hpcseis.inversion import Outcome, Settings
from hpcseis.inversion.optimisers import petsc_everywhere
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.schedule import FITTED, OUT_OF_ITERATIONS, STALLED, START_FITS
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.options._inversion import InversionOptions

MILLISECONDS = ("ms", 1e3)  # a unit to show the RMS in, and the factor to it
_USUAL_OUTLIERS = 0.05  # of the data; careful picks have fewer
_POOR_FIT = 1.2  # chi2; clearly above what noise gives
_PROGRAM_BYTES = 0.35 * 2**30
_WINDOW_VECTORS = 4  # the model and the gradient, and PETSc's buffers for them
# Of a slab: the memory of L-BFGS, its copy or the evaluations of a stage, and the smoothing.
_SLAB_VECTORS = 150
_KEPT_SHARE = 0.5  # of the spare memory, for the fields of a draw


def check_memory(
    context: Context,
    nodes: tuple[tuple[int, int, int], int],
    per_thread: float,
    threads: int,
    others: dict[str, float],
    keepable: float,
) -> tuple[int, float]:
    """Collective. Say how many bytes a rank needs at most, or refuse the run.

    `nodes` are the grid's shape and those in this rank's window. Returns the threads that there
    is room for, and how many of the `keepable` bytes of fields may be kept besides.
    """
    world, ((rows, *row), window) = context.world, nodes
    slabs = world.size if world.size > 1 and petsc_everywhere(world) else 1
    slab = -(-rows // slabs) * math.prod(row)
    model = 8 * (_WINDOW_VECTORS * max(world.collect(window)) + _SLAB_VECTORS * slab)
    needs = {"program": _PROGRAM_BYTES, "model": model} | others
    available = min(world.collect(world.memory))
    threads = int(max(1, min(threads, (available - sum(needs.values())) // per_thread)))
    needs["fields"] = threads * per_thread
    kept = min(keepable, _KEPT_SHARE * max(available - sum(needs.values()), 0))
    needs["fields"] += kept
    total = sum(needs.values())
    parts = ", ".join(f"{name} {size / 2**30:.2f}" for name, size in needs.items())
    if total > available:
        raise InputError(
            f"this run needs up to {total / 2**30:.1f} GiB per rank ({parts}), and a rank has "
            f"{available / 2**30:.1f} GiB. Raise --spacing, or use more machines."
        )
    say(f"Memory: up to {total / 2**30:.2f} of {available / 2**30:.1f} GiB per rank ({parts}).")
    context.summary["memory_estimate"] = round(total)
    return threads, kept


def driver_settings(
    context: Context,
    options: InversionOptions,
    fingerprint: str,
    threads: int,
    unit: tuple[str, float],
) -> Settings:
    return Settings(
        iterations=options.iterations,
        threads=threads,
        weight=options.weight,
        robust=options.robust,
        unit=unit,
        checkpoint=context.checkpoint,
        checkpoint_interval=options.checkpoint_interval,
        fingerprint=fingerprint,
        deadline=context.began + options.wall_time if options.wall_time else None,
        sampling=Sampling(options.sampling, options.fraction, options.seed),
    )


def report_outcome(context: Context, outcome: Outcome, unit: tuple[str, float]) -> None:
    """For data that should be fitted to their errors."""
    fit, reason = outcome.fit, outcome.stop_reason
    rms = f"{fit.rms * unit[1]:.3g} {unit[0]}"
    context.summary |= outcome.summary()
    say(
        f"Stopped after {len(outcome.history) - 1} iterations: {reason}. RMS {rms}, "
        f"chi2 {fit.chi2:.2f}, {fit.count - fit.used} outliers among {fit.count}."
    )
    if reason == FITTED and fit.chi2 > _POOR_FIT:
        warn(
            f"the drawn shots fit, but chi2 of all is {fit.chi2:.2f}; raise --fraction.",
            Concern.HIGH,
        )
    elif reason == STALLED and fit.chi2 > _POOR_FIT:
        sampled = getattr(context.options, "sampling", "full") != "full"
        cause = "the errors are probably too small" + ", or --fraction is" * sampled
        warn(f"the fit stalls at {rms}, chi2 {fit.chi2:.2f}: {cause}.")
    elif reason == OUT_OF_ITERATIONS and fit.chi2 > _POOR_FIT:
        warn(
            f"chi2 is still {fit.chi2:.2f} at the iteration limit; raise --iterations.",
            Concern.HIGH,
        )
    elif reason == START_FITS:
        warn(f"the start model already fits to {rms}, within the errors, so it is the result.")
    if fit.used < (1 - _USUAL_OUTLIERS) * fit.count:
        warn(
            f"{1 - fit.used / fit.count:.0%} of the data are outliers; see predicted.csv.",
            Concern.HIGH,
        )
