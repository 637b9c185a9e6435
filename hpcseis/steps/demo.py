"""`demo`: a worked example that needs no data."""

from __future__ import annotations

import numpy as np

from hpcseis import synthetic
from hpcseis.io.model import write_model
from hpcseis.messages import say
from hpcseis.options._shared import StepOptions
from hpcseis.options.demo import COMMAND
from hpcseis.options.tomo import TomoOptions
from hpcseis.report import sections
from hpcseis.steps.running import Run, step
from hpcseis.steps.tomo import invert_picks
from hpcseis.steps.traveltime import traveltime

_PICK_ERROR = 0.0005


@step(COMMAND)
def demo(run: Run, options: StepOptions) -> None:
    say("Making noisy picks over a hillside with a fast and a slow body.")
    truth = synthetic.true_model()
    exact = traveltime(truth, synthetic.survey(), threads=options.threads, quiet=True)
    picks = synthetic.with_noise(exact.tables["picks"], _PICK_ERROR)
    model = invert_picks(run, TomoOptions(**options.model_dump()), picks)

    depth = model.surface - model.z[:, None]
    error = (model["vp"] / synthetic.velocity(model.x, depth) - 1)[model["coverage"] >= 1]
    rms = float(np.sqrt(np.mean(error**2)))
    run.summary["model_error"] = {"vp": rms}
    say(f"Vp is within {rms:.1%} RMS of the truth where rays pass.")
    run.keep_table("picks", picks)
    run.keep_figure("truth", lambda: sections.comparison_figure(truth, model, "vp"))
    if run.output:
        write_model(run.output / "truth.h5", truth, run.world)
