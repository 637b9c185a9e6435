"""The answer and the fits of a run, in words and rounded numbers."""

from __future__ import annotations

import math
import re
from typing import Any

Summary = dict[str, Any]
NAMES = {"vp": "Vp", "vs": "Vs", "qp": "Qp", "qs": "Qs"}


def rounded(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "\u2013"
    value = float(f"{value:.{digits}g}")
    places = digits - 1 - math.floor(math.log10(abs(value) or 1))
    return f"{value:,.{max(places, 0)}f}".replace("-", "\u2212")


def as_sentence(warning: str) -> str:
    """A capital for a first word, but not for a name such as that of a file."""
    is_word = re.match(r"(the|a|no|all|with|left|one|only|every|too|opposite|traces) ", warning)
    return warning[0].upper() + warning[1:] if is_word else warning


def between(span: dict[str, float], digits: int = 3, factor: float = 1.0) -> str:
    ends = (rounded(factor * span[end], digits) for end in ("low", "high"))
    return " to ".join(dict.fromkeys(ends))


def of_property(name: str, each: Summary) -> str:
    if "values" not in each:
        return (
            "The model holds values for it, but these data did not set them."
            if each["status"] == "assumed"
            else "The model holds no values for it."
        )
    values = between(each["values"]) + " m/s" if name[0] == "v" else between(each["values"], 2)
    error = "Its method states no error; see how well the data are fitted."
    if each["relative_error"] is not None:
        error = f"The usual error at a point is {rounded(100 * each['relative_error'], 2)} %"
        error += ", so it is only a rough guide." if each["rough"] else "."
    return f"{values}, down to about {rounded(each['seen_to'], 2)} m. {error}"


def of_depth(each: Summary) -> str:
    name = f"{NAMES[each['property']]} {each['velocity']:,g} m/s"
    if not each["depth"]:
        return f"{name} is not reached in the {rounded(each['seen_to'], 2)} m that the data see."
    error = (
        f"\u00a0±\u00a0{rounded(each['error'], 1 + (each['error'] > 1))}" if each["error"] else ""
    )
    share = f"under {100 * each['reached']:.0f} % of the survey, " * (each["reached"] < 0.95)
    median, ends = rounded(each["depth"]["median"], 2), between(each["depth"], 2)
    varies = f"; that varies from {ends} m" * (ends != median)
    return f"{name} is reached {share}at a depth of {median}{error} m{varies}."


def of_vs30(each: Summary) -> str:
    error = f"\u00a0±\u00a0{each['error']:.0f}" if each["error"] else ""
    median, ends, seen = rounded(each["median"]), between(each), rounded(each["seen_to"], 2)
    text = f"Vs30 is {median}{error} m/s" + f", and varies from {ends} m/s" * (ends != median)
    if not each["class"]:
        return f"The data see only {seen} m, too little for a Vs30 or a site class."
    return (
        f"{text}." + f" It is extrapolated, as the data see only {seen} m." * each["extrapolated"]
    )


def of_classes(each: Summary) -> list[str]:
    if not each["class"]:
        return []
    best = " and ".join(f"{name} in {code}" for code, name in each["class"].items())
    others = [
        f"{' or '.join(names)} in {code}"
        for code, own in each["class"].items()
        if (names := [name for name in each["possible_classes"][code] if name != own])
    ]
    doubt = [f"Within that range and two errors, it may also be {', and '.join(others)}."]
    return [f"The site class is {best}.", *doubt * bool(others)]


def of_statics(each: Summary, properties: Summary | None) -> list[str]:
    assumed = [name for name, own in (properties or {}).items() if own["status"] == "assumed"]
    found = [
        f"{wave.upper()} statics run from {between(each[wave], 3, 1e3)} ms, with a replacement "
        f"velocity of {rounded(each[wave]['replacement'])} m/s."
        + " They rest on an assumed velocity."
        * (f"v{wave}" in assumed)
        for wave in "ps"
        if wave in each
    ]
    datum = f"flat, at {each['datum']:g} m" if each["datum"] is not None else "the smoothed ground"
    base = f"The datum is {datum}, and the base lies {each['base_depth']:.3g} m below the ground."
    return [*found, base + " The mean is taken off." * bool(each["relative"])]


def of_fit(summary: Summary) -> str | None:
    """What an inversion achieved, for the steps that have such a measure."""
    if summary["command"] == "pick" and "picked" in summary:
        counts = f"{summary['picked']:,} of {summary['traces']:,} traces are picked"
        return f"{counts}, and the picks are judged {summary['verdict']}."
    if summary.get("rms") is None:
        return None
    rms, used, check = summary["rms"], summary.get("used", 0), summary.get("check") or {}
    if "explained" in summary:
        text = f"The model explains {100 * summary['explained']:.0f} % of the records' energy."
    elif summary["command"] in ("tomo", "qtomo"):
        data = "first breaks" if summary["command"] == "tomo" else "values of t*"
        text = f"{used:,} {data} are fitted to {rounded(1e3 * rms, 2)} ms RMS."
    else:
        text = f"{used:,} values are fitted."
    if summary.get("chi2") is not None:
        text += f" χ² is {rounded(summary['chi2'], 2)}, where 1 is a fit to their errors."
    if check.get("stretches") and check["start_kept"] == check["stretches"]:
        return f"{text} No change predicted left-out shots better, so its start was kept."
    if check.get("gain") is not None:
        return f"{text} The misfit of left-out shots fell by {100 * check['gain']:.0f} %."
    return text


def headlines(answer: Summary) -> list[str]:
    """For the terminal."""
    lines = [
        f"{NAMES[name]} is {each['status']}"
        + (f": {of_property(name, each)}" if "values" in each else ".")
        for name, each in answer["properties"].items()
    ]
    lines += map(of_depth, answer["depths"])
    if vs30 := answer["vs30"]:
        lines += [of_vs30(vs30), *of_classes(vs30)]
    return lines
