"""What `fwi1d` and `fwi` say of their results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import rock
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.waveform.verdict import WaveResult
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.errors import NAMES
from hpcseis.methods.whole_records.section import SEEN
from hpcseis.methods.whole_records.spectra import RecordSpectra
from hpcseis.methods.whole_records.stretch import FittedPlace


def _octave(hertz: Any) -> Any:
    return 10 * 2 ** np.floor(np.log2(hertz / 10) + 1e-9)


def _by_octave(spectra: RecordSpectra, places: list[FittedPlace]) -> dict[str, float]:
    """The share of the segments' energy that is explained, without the early spectra."""
    sums = pd.DataFrame(
        {name: sum(getattr(p, name) for p in places) for name in ("weights", "explained")}
    )
    octave = _octave(spectra.sampling.frequency.real)
    sums = (
        sums.assign(low=octave)[~spectra.sampling.early].query("weights > 0").groupby("low").sum()
    )
    shares = sums["explained"] / sums["weights"]
    return {f"{low:g}-{2 * low:g} Hz": float(share) for low, share in shares.items()}


def _tell_means(context: Context, sites: pd.DataFrame) -> None:
    parts = []
    for name in NAMES:
        values = sites[f"mean_{name}"].dropna()
        error = float((sites[f"mean_{name}_error"] / values).median()) if len(values) else None
        mean = float(values.median()) if len(values) else None
        context.summary |= {f"mean_{name}": mean, f"mean_{name}_relative_error": error}
        if mean and error:
            size = f"{mean:.0f} m/s" if name[0] == "v" else f"{mean:.3g}"
            parts.append(f"{name.capitalize()} {size} ± {100 * error:.2g} %")
    say(f"Means over the top {sites['mean_depth'][0]:.3g} m: {', '.join(parts)}.")


def tell(
    context: Context,
    spectra: RecordSpectra,
    places: list[FittedPlace],
    wanted: int,
    sites: pd.DataFrame,
    love: bool,
) -> None:
    octaves, explained = _by_octave(spectra, places), float(sites["explained"].mean())
    used, late = (
        int((spectra.segment >= 0).any(axis=1).sum()),
        np.concatenate([p.late for p in places]),
    )
    assumed = ["vp"] * love + ["qp"] * (not all(place.qp_resolved for place in places))
    context.summary |= {
        "optimiser": "levenberg-marquardt",
        "iterations": max(place.fit.steps for place in places),
        "rms": float(np.sqrt(1 - explained)),
        "chi2": None,
        "used": used,
        "rejected": len(spectra.x) - used,
        "stop_reason": "converged" if all(p.fit.settled for p in places) else "iteration limit",
        "profiles": len(places),
        "explained": explained,
        "explained_by_octave": octaves,
        "lateral_change": {n: float(np.ptp(np.log(sites[f"mean_{n}"]))) for n in ("vs", "qs")},
        "pick_rms": float(np.sqrt(np.mean(late**2))) if len(late) else None,
        "assumed": assumed,
        "depth_of_investigation": float(sites["depth_of_investigation"].median()),
        "vs30": float(sites["vs30"].median()),
        "vs30_extrapolated": bool(sites["vs30_extrapolated"].any()),
    }
    shares = ", ".join(f"{share:.0%} at {band}" for band, share in octaves.items())
    say(f"The layers explain {shares}.")
    _tell_means(context, sites)
    if len(places) < wanted:
        warn(f"{wanted - len(places)} of {wanted} places have too little signal for a profile.")
    if love:
        say("Love waves tell Vs and Qs alone. Vp and Qp are assumed, or kept from the model.")
    elif tied := sum(not place.qp_resolved for place in places):
        where = f" at {tied} of {len(places)} places" * (tied < len(places))
        warn(
            f"The records do not resolve Qp{where}. It is assumed to be {rock.QP_OVER_QS:g} Qs, "
            "and its coverage is 0.",
            Concern.LOW,
        )
    if len(poor := sites["x"][sites["explained"] < c.POOR_FIT]):
        warn(
            f"At {len(poor)} of {len(places)} places, the first at x = {poor.iloc[0]:g} m, layers "
            f"explain under {c.POOR_FIT:.0%} of the records. The ground scatters or changes "
            "quickly there, so Qs counts scattering as loss. See gathers.png.",
            Concern.HIGH,
        )


def explained_share(rows: pd.DataFrame, column: str) -> float:
    return float(np.average(rows[column], weights=rows["traces"]))


def tell_section(context: Context, result: WaveResult) -> None:
    """What `fwi` says."""
    whole = result.table.query("early == 0")
    for is_held, rows in whole.groupby("held_out"):
        before, after = (explained_share(rows, column) for column in ("start", "explained"))
        octaves = {
            f"{low:g}-{2 * low:g} Hz": [explained_share(own, n) for n in ("start", "explained")]
            for low, own in rows.groupby(_octave(rows["frequency"]))
        }
        scores = {"explained_before": before, "explained_after": after, "by_octave": octaves}
        context.summary["held_out" if is_held else "inverted"] = scores
        shares = ", ".join(f"{share[1]:.0%} at {band}" for band, share in octaves.items())
        title = "held-out" if is_held else "inverted"
        say(f"Of the {title} shots, {before:.0%} -> {after:.0%} is explained: {shares}.")
    seen = {name: np.nanmax(result.model[f"{name}_coverage"]) >= SEEN for name in result.names}
    assumed = [name for name in NAMES if not seen.get(name)]
    explained = context.summary["inverted"]["explained_after"]
    context.summary |= {"chi2": None, "explained": explained, "assumed": assumed}
    if assumed:
        say(f"The records do not tell {' or '.join(name.capitalize() for name in assumed)}.")
    if explained < c.POOR_FIT:
        warn(
            f"The section explains only {explained:.0%} of the records. The ground scatters, or "
            "the start is too far off, so Qs counts scattering as loss. See gathers.png.",
            Concern.HIGH,
        )
