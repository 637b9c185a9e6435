"""`auto`: the steps that suit a survey, each chosen from what those before it found."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hpcseis.data import Survey
from hpcseis.geometry.boreholes import mostly_in_holes
from hpcseis.io.curves import read_curves
from hpcseis.io.picks import read_picks
from hpcseis.messages import muted
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.tstar.constants import FEW_CYCLES
from hpcseis.methods.waveform.constants import FEWEST_TO_CHECK
from hpcseis.methods.whole_records.agreement import Pairing, pairing
from hpcseis.methods.whole_records.guides import guides_from

Summary = dict[str, Any]
_MOST_READ = 2_000_000  # traces; the picks of more are too many for every rank to hold
_SOME_PICKS, _UNFITTED = 100_000, 0.25  # a tomogram of real first breaks leaves under a tenth
_UNPICKED = {"picks": False}  # fwi1d then picks its own line
_PICKING = "First breaks. You may correct them in pick/edit.html and run again."
_STATICS = "The time shifts that replace the near surface."
_LAYERED = 0.97  # the share explained from which a section has little to add
_EVEN = {"vs": 0.015, "qs": 0.12}  # the same, for the ranges of the means along the line
_CLEARLY_LESS = 0.8  # of the unexplained share


class Steps(Protocol):
    """A job that grows. Its methods are collective."""

    output: Path

    def attempt(self, name: str, why: str, **options: Any) -> Summary | None:
        """Add a step, or change it, and run it. None if it refused its input and was skipped."""

    def skip(self, name: str, why: str) -> None: ...

    def note(self, text: str) -> None: ...


def _pairing(steps: Steps, waves: SurfaceWaves) -> Pairing | None:
    picks = read_picks(steps.output / "pick" / "picks.csv")
    curves = read_curves(steps.output / "dispersion" / "curves.csv")
    guides = guides_from(waves, waves.spreads.layout.line, picks, curves)
    return pairing(guides) if len(guides.picks) else None


def _wavelengths_run(steps: Steps, picked: Summary) -> float:
    times = read_picks(steps.output / "pick" / "picks.csv").pairs.table["time"]
    return float(times.median() * picked["options"]["frequency"])


def _layers(steps: Steps, **options: Any) -> Summary | None:
    """The summary of fwi1d. If that refuses, the curves alone get their turn."""
    love = options.get("component") == "y"
    wanted = "Vs and Qs" if love else "Vp, Vs, Qp and Qs"
    if fitted := steps.attempt("fwi1d", f"Layered {wanted} from the whole records.", **options):
        return fitted
    if steps.attempt("vs", "Vs from the curves alone, in place of fwi1d.") and not love:
        steps.attempt("qrayleigh", "Qs from the decay of the ground roll.")
    return None


def _love_or_rayleigh(steps: Steps) -> Summary | None:
    """Recorders seldom mark SH records, and picks on the ground roll look the same."""
    steps.note(f"Both Love and Rayleigh waves are tried, because {Pairing.S_WAVES.value}.")
    vertical = steps.attempt("rayleigh", "Layers for vertical records.", command="fwi1d")
    steps.attempt("love", "The curves again, as Love waves.", command="dispersion", wave="love")
    why = "Layered Vs and Qs for SH records. If these are vertical, give --component z."
    shear = steps.attempt("fwi1d", why, component="y", model=False)
    if not (vertical and shear):
        return shear or vertical
    shares = f"Love waves explain {shear['explained']:.0%}, Rayleigh {vertical['explained']:.0%}"
    # Rayleigh waves have Vp to fit with as well, so they must do clearly better.
    if 1 - vertical["explained"] > _CLEARLY_LESS * (1 - shear["explained"]):
        steps.skip("rayleigh", f"the records are taken as SH: {shares}")
        return shear
    for name in ("fwi1d", "love"):
        steps.skip(name, f"the records are vertical: {shares}")
    return vertical


def _section(steps: Steps, fitted: Summary, shots: int, **options: Any) -> None:
    """`fitted` is the summary of fwi1d."""
    changes = fitted["lateral_change"]
    if fitted["explained"] >= _LAYERED and all(changes[n] <= most for n, most in _EVEN.items()):
        steps.skip("fwi", f"layers explain {fitted['explained']:.1%}, and are alike all along")
    elif shots < FEWEST_TO_CHECK:
        steps.skip("fwi", f"it needs {FEWEST_TO_CHECK} shots to check its result")
    else:
        why = f"A 2-D section, as layers explain {fitted['explained']:.0%} and their Vs changes by "
        why += f"{changes['vs']:.1%} along the line."
        options |= {"component": "y"} if "vp" in fitted["assumed"] else {}
        reference = fitted["options"]["reference_frequency"]
        steps.attempt("fwi", why, reference_frequency=reference, **options)


def _tomography(steps: Steps, found: Pairing | None, shear: bool, **options: Any) -> bool:
    if found not in (None, Pairing.NO_GROUND_ROLL, Pairing.S_WAVES if shear else Pairing.P_WAVES):
        steps.skip("tomo", found.value)
        return False
    why, wave = f"{'Vs' if shear else 'Vp'} from the first breaks.", {"wave": "s"} if shear else {}
    if not (fitted := steps.attempt("tomo", why, **wave, **options)):
        return False
    times = pd.read_csv(steps.output / "pick" / "picks.csv", nrows=_SOME_PICKS)["time"]
    if (share := fitted["rms"] / times.median()) > _UNFITTED:
        steps.skip(
            "tomo", f"it misses the picks by {share:.0%} of their time: they are no first breaks"
        )
    return bool(share <= _UNFITTED)


def _first_arrival_q(steps: Steps, cycles: float | None, shear: bool) -> None:
    wave = {"wave": "s"} if shear else {}
    if cycles is not None and cycles < FEW_CYCLES:
        why = f"the first arrivals run {cycles:.1f} wavelengths, and t* needs {FEW_CYCLES}"
        steps.skip("tstar", why)
    elif measured := steps.attempt("tstar", "The attenuation of the first arrivals.", **wave):
        if measured["measurable"]:
            steps.attempt("qtomo", "Q along their rays.", **wave)
        else:
            steps.skip("qtomo", "t* shows no attenuation that can be trusted")


def _in_boreholes(steps: Steps, survey: Survey, shear: bool) -> None:
    steps.note(
        f"{len(survey)} shots and {survey.starts[-1]:,} traces; the sources or the receivers are "
        "in boreholes."
    )
    picked = steps.attempt("pick", _PICKING)
    steps.skip("dispersion", "boreholes record no ground roll")
    if picked and _tomography(steps, None, shear):
        _first_arrival_q(steps, _wavelengths_run(steps, picked), shear)
        steps.attempt("statics", _STATICS)


def _over_area(steps: Steps, shear: bool, rays: bool) -> None:
    """After a tomogram, if there are `rays`."""
    if shear and rays:
        steps.skip("vs", "the tomogram has Vs already")
    elif steps.attempt("vs", "A volume of Vs from the curves.") and not shear:
        steps.attempt("qrayleigh", "Qs from the decay of the ground roll, where it shows.")


def choose_steps(steps: Steps, survey: Survey, component_is_stated: bool) -> None:
    """Collective. `survey` is as imported."""
    shear = survey.components[0] == "y"
    ends = (
        np.array([shot.source for shot in survey.shots]),
        np.vstack([shot.receivers for shot in survey.shots]),
    )
    if any(map(mostly_in_holes, ends)):
        return _in_boreholes(steps, survey, shear)
    with muted():
        waves = SurfaceWaves(survey)
    is_area = waves.spreads.layout.is_3d or bool(np.isnan(waves.spreads.distance).any())
    traces = int(survey.starts[-1])
    steps.note(
        f"{len(survey)} shot{'s' * (len(survey) > 1)} and {traces:,} traces "
        f"{'cover an area' if is_area else 'lie on a line'}, as component {survey.components[0]}."
    )
    picked = steps.attempt("pick", _PICKING)
    why = "Curves of the ground roll, if there is any. They too have an edit.html."
    rolls = steps.attempt("dispersion", why) is not None
    looks = picked and rolls and traces <= _MOST_READ
    found = _pairing(steps, waves) if looks else None
    if found is Pairing.NO_GROUND_ROLL:
        steps.skip("dispersion", found.value)

    on_map = rolls and "y" in pd.read_csv(steps.output / "dispersion" / "curves.csv", nrows=0)
    rays = bool(picked) and (on_map or not is_area) and _tomography(steps, found, shear)
    fitted = None
    if not rolls or found is Pairing.NO_GROUND_ROLL:
        steps.skip("fwi1d", "no ground roll was found")
    elif on_map:
        steps.skip("fwi1d", "it fits one line. For that, choose its traces with --channels")
        _over_area(steps, shear, rays)
    elif found is Pairing.S_WAVES and not (shear or component_is_stated):
        fitted = _love_or_rayleigh(steps)
    else:
        fitted = _layers(steps, **{"component": "y"} if shear else {}, **{} if looks else _UNPICKED)
    if fitted and not is_area:
        _section(steps, fitted, len(survey), **{} if looks else _UNPICKED)
    one_of_lines = is_area and not on_map
    if one_of_lines and picked and (rays := _tomography(steps, found, shear, model=False)):
        steps.note("model.h5 is the tomogram. Surface waves are fitted on one line at most.")
    elif fitted and ("qs" if shear else "qp") not in fitted["assumed"]:
        steps.skip("tstar", "fwi1d has found Q from the whole records")
        rays = False
    if picked and rays:
        _first_arrival_q(steps, _wavelengths_run(steps, picked) if looks else None, shear)
    steps.attempt("statics", _STATICS)
