"""What `fwi1d` says of its result."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data import rock
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.errors import NAMES
from hpcseis.methods.whole_records.spectra import RecordSpectra
from hpcseis.methods.whole_records.stretch import FittedPlace


def _by_octave(spectra: RecordSpectra, places: list[FittedPlace]) -> dict[str, float]:
    """The share of the segments' energy that is explained, without the early spectra."""
    sums = pd.DataFrame(
        {name: sum(getattr(p, name) for p in places) for name in ("weights", "explained")}
    )
    octave = 10 * 2 ** np.floor(np.log2(spectra.sampling.frequency.real / 10) + 1e-9)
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
            "and its coverage is 0."
        )
    if len(poor := sites["x"][sites["explained"] < c.POOR_FIT]):
        warn(
            f"At {len(poor)} of {len(places)} places, the first at x = {poor.iloc[0]:g} m, layers "
            f"explain under {c.POOR_FIT:.0%} of the records. The ground scatters or changes "
            "quickly there, so Qs counts scattering as loss. See gathers.png."
        )
