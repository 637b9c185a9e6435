"""fwi1d stops between two fits, and goes on from them on any ranks."""

import os
import signal

import pandas as pd
import pytest

import hpcseis
from benchmarks import _sites
from helpers import python
from hpcseis.methods.whole_records import constants
from hpcseis.methods.whole_records.stretch import StretchFit

# Four stretches of one place each, with a short search.
SHORT = {"STRETCH": 9, "MOST_BATCHES": 1, "BATCH": 2}
OPTIONS = {"layers": 3, "min_frequency": 20, "max_frequency": 40, "threads": 1, "figures": False}
ON_RANKS = f"""
from hpcseis.cli import main
from hpcseis.methods.whole_records import constants
vars(constants).update({SHORT})
main()"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    site, folder = _sites.draw(2), tmp_path_factory.mktemp("line")
    gathers = _sites.shot_records(site, _sites.clean_traces(site), shots=2)
    plain = {"figures": False, "quiet": True}
    survey = hpcseis.import_(gathers, output=folder, **plain).survey
    hpcseis.pick(survey, **plain).tables["picks"].to_csv(folder / "picks.csv")
    hpcseis.dispersion(survey, **plain).tables["curves"].to_csv(folder / "curves.csv")
    files = {name: folder / f"{name}.csv" for name in ("picks", "curves")}
    return folder / "survey.h5", files | OPTIONS | {"aperture": 24 * site.spacing}


def test_stopped_runs_add_up_to_an_unbroken_one(inputs, tmp_path, monkeypatch):
    survey, options = inputs
    for name, value in SHORT.items():
        monkeypatch.setattr(constants, name, value)
    tied, places = StretchFit._tied, []

    def signalling(*arguments):
        places.append(tied(*arguments))
        os.kill(os.getpid(), signal.SIGTERM)
        return places[-1]

    def on_two_ranks(*more, code):
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        command = ["fwi1d", survey, *flags, "-o", tmp_path, *more]
        return python("-c", ON_RANKS, *command, ranks=2, code=code)

    unbroken = hpcseis.fwi1d(survey, **options).tables["profiles"]
    assert unbroken["x"].nunique() == 4
    with monkeypatch.context() as patched, pytest.raises(hpcseis.Stopped):
        patched.setattr(StretchFit, "_tied", signalling)
        hpcseis.fwi1d(survey, output=tmp_path, **options)
    assert len(places) == 1
    stopped = on_two_ranks("--wall-time", "0.001", code=75)
    assert "Resuming" in stopped.stdout and stopped.stderr.count("with a checkpoint") == 1

    with monkeypatch.context() as patched, pytest.raises(hpcseis.Stopped):
        patched.setattr(StretchFit, "_cleaned", lambda *_: pytest.fail("a place is fitted again"))
        hpcseis.fwi1d(survey, output=tmp_path, wall_time=0.001, **options)
    on_two_ranks("--checkpoint-interval", "0.5", code=0)
    resumed = pd.read_csv(tmp_path / "profiles.csv")
    pd.testing.assert_frame_equal(resumed, unbroken, rtol=1e-4, check_dtype=False)
    assert not (tmp_path / "checkpoint.h5").exists()


def test_a_checkpoint_of_other_guides_is_not_used(inputs, tmp_path, capsys):
    survey, options = inputs
    curves = pd.read_csv(options["curves"])
    for scale in (1, 1.01):
        changed = options | {"curves": curves.assign(velocity=scale * curves["velocity"])}
        with pytest.raises(hpcseis.Stopped):
            hpcseis.fwi1d(survey, output=tmp_path, wall_time=0.001, **changed)
    assert "starts afresh" in "".join(capsys.readouterr())
