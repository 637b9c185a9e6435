"""From an inversion step's options to the driver's settings, and back to the user."""

from __future__ import annotations

from hpcseis.inversion.driver import OUT_OF_ITERATIONS, STALLED, START_FITS, Outcome, Settings
from hpcseis.messages import say, warn
from hpcseis.options._inversion import InversionOptions
from hpcseis.steps.running import Run

_USUAL_OUTLIERS = 0.05


def driver_settings(
    run: Run, options: InversionOptions, fingerprint: str, threads: int, unit: tuple[str, float]
) -> Settings:
    return Settings(
        iterations=options.iterations,
        threads=threads,
        weight=options.weight,
        robust=options.robust,
        unit=unit,
        checkpoint=run.checkpoint,
        checkpoint_interval=options.checkpoint_interval,
        fingerprint=fingerprint,
        deadline=run.began + options.wall_time if options.wall_time else None,
    )


def report_outcome(run: Run, outcome: Outcome, unit: tuple[str, float]) -> None:
    fit, reason = outcome.fit, outcome.stop_reason
    run.summary |= outcome.summary()
    rms = f"{fit.rms * unit[1]:.3g} {unit[0]}"
    say(
        f"Stopped after {len(outcome.history) - 1} iterations: {reason}. RMS {rms}, "
        f"chi2 {fit.chi2:.2f}, {fit.count - fit.used} outliers among {fit.count}."
    )
    if reason == STALLED and fit.chi2 > 1.2:
        warn(f"the fit stalls at {rms}, chi2 {fit.chi2:.2f}: the errors are probably too small.")
    elif reason == OUT_OF_ITERATIONS and fit.chi2 > 1.2:
        warn(f"chi2 is still {fit.chi2:.2f} at the iteration limit; raise --iterations.")
    elif reason == START_FITS:
        warn(f"the start model already fits to {rms}, within the errors, so it is the result.")
    if fit.used < (1 - _USUAL_OUTLIERS) * fit.count:
        warn(f"{1 - fit.used / fit.count:.0%} of the data are outliers; see predicted.csv.")
