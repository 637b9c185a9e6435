"""`demo`: `auto`, on a hammer line that it simulates itself."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import pandas as pd

from hpcseis.data import Model
from hpcseis.errors import InputError
from hpcseis.io.ledger import vacate
from hpcseis.io.model import write_model
from hpcseis.io.survey import store_survey
from hpcseis.messages import muted, say
from hpcseis.methods.demo import ground, scores, survey
from hpcseis.options._shared import StepOptions
from hpcseis.options.auto import AutoOptions
from hpcseis.options.demo import COMMAND
from hpcseis.parallel.shots import share_shots
from hpcseis.report import sections
from hpcseis.report.statics import true_statics_figure
from hpcseis.runtime.growing import refuse_edited
from hpcseis.runtime.run import Run, step
from hpcseis.steps.auto import choose_and_run
from hpcseis.steps.simulate import simulate

_FIRST_RELEASE = "# The demo's job."  # how its job file begins
# The first release shot the line twice, and programs may read the records by either name.
_RECORDS = ("hammer.h5", "drop-weight.h5")


def _make_way(job: Path) -> None:
    if job.exists() and job.read_text(errors="replace").startswith(_FIRST_RELEASE):
        vacate(job)
    refuse_edited(job)


def _simulate(run: Run, truth: Model, output: Path) -> None:
    say(
        "Simulating a hammer line over soil, sand and a buried valley, with the noise of the field."
    )
    write_model(output / "truth.h5", truth, world := run.world)
    with muted():
        clean = simulate(
            truth, survey.stations(), threads=run.threads, **survey.simulation()
        ).survey
    mine = share_shots(clean.costs, world.rank, world.size)
    noisy = [(n, [survey.as_recorded(clean.gather(n), clean.gather(0), n)]) for n in mine]
    for name in _RECORDS:
        store_survey(output / name, clean.shots, iter(noisy), world, source_type="line")


def _score_model(run: Run, truth: Model, model: Model) -> None:
    say("\nAgainst the truth, where the data see the model:")
    found = {name: scores.model_scores(model, name) for name in ("vp", "vs", "qp", "qs")}
    run.summary["model_error"] = {name: each["rms"] for name, each in found.items() if each}
    run.summary["model_scores"] = {name: each for name, each in found.items() if each}
    for name, each in found.items():
        if each is None:
            say(f"  {name.capitalize()} is not claimed, as the records do not resolve it.")
            continue
        off = f"{100 * each['median']:.1f} % at the median node, and {100 * each['rms']:.1f} % RMS"
        say(f"  {name.capitalize()} is off by {off}.")
    if vs30 := run.summary["answer"]["vs30"]:
        run.summary["vs30_score"] = {"found": vs30["median"], "true": scores.true_vs30()}
        say("  Vs30 is {found:.0f} m/s, for a true {true:.0f}.".format(**run.summary["vs30_score"]))
    shown = [name for name in ("vs", "vp", "qs") if found[name]]
    run.keep_figure("truth", partial(sections.comparison_figure, truth, model, *shown))
    for name in (name for name in found if name in model):
        run.keep_figure(f"true-{name}", partial(sections.comparison_figure, truth, model, name))


def _score_statics(run: Run, folder: Path) -> None:
    options = run.late.summary_in(folder)["options"]
    table = scores.with_true_statics(pd.read_csv(folder / "statics.csv"), options)
    run.summary["statics_error"] = scores.statics_scores(table)
    for wave, each in run.summary["statics_error"].items():
        off, span = 1e3 * each["rms"], 1e3 * each["range"]
        say(f"  {wave.upper()} statics are off by {off:.1f} ms RMS, and span {span:.1f} ms.")
    run.keep_figure("true-statics", partial(true_statics_figure, table))


@step(COMMAND)
def demo(run: Run, options: StepOptions) -> None:
    if (output := run.output) is None:
        raise InputError("demo hands files from step to step, so it needs an output folder.")
    run.world.on_root(lambda: _make_way(output / "job.toml"))
    _simulate(run, truth := ground.true_model(), output)
    if model := choose_and_run(run, AutoOptions(), {"records": output / _RECORDS[0]}, output):
        _score_model(run, truth, model)
    if "statics" in run.summary["chosen"]:
        _score_statics(run, output / "statics")
