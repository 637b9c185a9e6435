"""`demo`: the whole chain, on a survey that it simulates itself."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from hpcseis.data import Model
from hpcseis.errors import InputError
from hpcseis.io.files import write_text
from hpcseis.io.model import write_model
from hpcseis.io.survey import store_survey
from hpcseis.messages import muted, say
from hpcseis.methods.waveform import demo_line
from hpcseis.options._shared import StepOptions
from hpcseis.options.demo import COMMAND
from hpcseis.parallel.shots import share_shots
from hpcseis.report import sections
from hpcseis.runtime.plan import read_job
from hpcseis.runtime.run import Run, step
from hpcseis.steps.run import run_steps
from hpcseis.steps.simulate import simulate

_JOB = """\
# The demo's job. Change it, and use `hpcseis run` to redo what depends on the change.
records = "drop-weight.h5"
output = "."

[pick]
records = "hammer.h5"
[tomo]
[dispersion]
[vs]
[wd]
[tstar]
records = "hammer.h5"
[qtomo]
[qrayleigh]
[wqs]
[statics]
"""


def _simulate(run: Run, output: Path) -> None:
    truth, world = demo_line.true_model(), run.world
    write_model(output / "truth.h5", truth, world)
    for name in demo_line.RECORDINGS:
        say(f"Simulating noisy {name} shots over a slow, lossy channel.")
        with muted():
            setting = demo_line.simulation(name)
            clean = simulate(truth, demo_line.stations(), threads=run.threads, **setting).survey
        mine = share_shots(clean.costs, world.rank, world.size)
        noisy = ((n, [demo_line.with_noise(clean.gather(n), n)]) for n in mine)
        store_survey(output / f"{name}.h5", clean.shots, noisy, world, source_type="line")


def _write_job(path: Path) -> None:
    if path.exists() and path.read_text(errors="replace") != _JOB:
        raise InputError(f"{path} is not the demo's own. Give it to `run`, or choose another -o.")
    write_text(path, _JOB)


def model_error(model: Model, name: str) -> float:
    """The relative RMS error where the data see the model; for Q, that of 1/Q."""
    ratio = model[name] / demo_line.true_values(name, model.x, model.surface - model.z[:, None])
    seen = (sections.opacity(model, name) > 0.9) & np.isfinite(ratio)
    return float(np.sqrt(np.mean(((1 / ratio if name[0] == "q" else ratio)[seen] - 1) ** 2)))


@step(COMMAND)
def demo(run: Run, options: StepOptions) -> None:
    if (output := run.output) is None:
        raise InputError("demo hands files from step to step, so it needs an output folder.")
    run.world.on_root(lambda: _write_job(output / "job.toml"))
    _simulate(run, output)
    model = run_steps(run, run.world.on_root(lambda: read_job(output / "job.toml", output)))

    say("\nRMS error against the truth, where the data see the model:")
    errors = run.summary["model_error"] = {}
    for name in ("vp", "vs", "qp", "qs"):
        if model is None or name not in model:
            say(f"  {name.capitalize()}  not measurable")
            continue
        errors[name] = model_error(model, name)
        say(f"  {name.capitalize()}  {100 * errors[name]:4.1f} %")
        figure = functools.partial(sections.comparison_figure, demo_line.true_model(), model, name)
        run.keep_figure(f"true-{name}", figure)
