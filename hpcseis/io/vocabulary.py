"""What people call the columns of tables. Every reader knows its own names by these words."""

from __future__ import annotations

import difflib
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from hpcseis.io.units import is_unit

_ERRORS = "error err errors uncertainty unc sigma \u03c3 std stddev stdev sd standarddeviation"
_MEASURED = ("time", "t", "pick", "velocity", "vel", "v", "c", "slowness", "slo", "tstar", "alpha")
_SPEEDS = "velocity vel speed v c"
_WORDS = {
    "x": "easting east distance dist position pos location loc chainage midpoint "
    "xposition xpos xlocation xdistance horizontaldistance profiledistance",
    "y": "northing north yposition ypos ylocation",
    "z": "elevation elev height altitude alt level rl h topography topo zposition zpos "
    "groundelevation groundlevel groundheight surfaceelevation surface",
    "depth": "holedepth depthbelowground",
    "longitude": "lon long lng",
    "latitude": "lat",
    "crs": "epsg coordinatesystem",
    "time": "t tt traveltime arrival arrivaltime firstarrival firstarrivaltime firstbreak "
    "firstbreaktime fb pick picks picktime",
    "tstar": "t*",
    "error": _ERRORS
    + "".join(f" {a}{b} {b}{a}" for a in _MEASURED for b in _ERRORS.split())
    + " phasevelocityerror phasevelocitystd",
    "valid": "isvalid",
    "frequency": "freq f frequencies",
    "period": "t periods",
    "wavelength": "lambda \u03bb wl wavelengths",
    "velocity": _SPEEDS
    + "".join(
        f" {a}{b} {b}{a}"
        for a in ("phase", "ph", "group", "g", "rayleigh", "r", "love", "l")
        for b in _SPEEDS.split()
    )
    + " u rayleighphasevelocity lovephasevelocity rayleighwavevelocity lovewavevelocity",
    "slowness": "slow phaseslowness groupslowness",
    "low": "lower clow vlow velocitylow lowerbound",
    "high": "upper cup vup chigh vhigh velocityhigh upperbound",
    "cov": "coefficientofvariation relativeerror",
    "wave": "wavetype polarisation polarization",
    "mode": "modenumber modeno",
    "kind": "velocitytype",
    "alpha": "\u03b1 attenuation attenuationcoefficient",
    "thickness": "thick thk h dz layerthickness",
    "top": "depthtotop topdepth depthtop depthfrom",
    "bottom": "base depthtobottom bottomdepth depthbottom depthtobase depthto",
    "vp": "pvelocity pwavevelocity velocityp compressionalvelocity",
    "vs": "svelocity swavevelocity velocitys shearvelocity shearwavevelocity",
    "rho": "density dens \u03c1 massdensity bulkdensity",
    "amplitude": "amp",
    "file": "filename",
    "shot": "shotnumber shotno shotid ffid record recordnumber",
    "channel": "chan ch channelnumber channelno",
    "component": "comp",
    "t0": "delay",
    "uphole_time": "uphole tuh",
}
_SYNONYMS = {name: frozenset(words.split()) for name, words in _WORDS.items()}
_ENDS = {
    "source": ("source", "src", "shot", "sou", "sp", "tx", "s"),
    "receiver": ("receiver", "rec", "rcv", "geophone", "geo", "sensor", "rx", "r", "g"),
}
_FILLERS = frozenset({"coord", "coordinate", "value", "mean", "avg", "average", "utm"})
# Too vague to be taken for the name, but too like it to be passed over if that is missing.
_VAGUE = {
    "qp": "q damping",
    "qs": "q damping",
    "vp": "velocity v",
    "vs": "velocity v",
    "x": "offset",
}
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[(](.*)[\])]")


class Heading(NamedTuple):
    """A name that is not known stays as it was written."""

    name: str
    unit: str = ""
    is_synonym: bool = False


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text)).lower()
    return re.findall(r"[^\W_]+\*?", plain)


@functools.cache
def _spellings(known: tuple[str, ...]) -> tuple[dict[str, str], dict[str, str]]:
    """Names by their own letters, and by those of their synonyms."""
    synonyms: dict[str, str] = {}
    for name in known:
        end, _, axis = name.partition("_")
        if end in _ENDS and axis:
            parts = [(a, b) for a in _ENDS[end] for b in (axis, *_SYNONYMS.get(axis, ()))]
            synonyms |= {joined: name for a, b in parts for joined in (a + b, b + a)}
        else:
            synonyms |= dict.fromkeys(_SYNONYMS.get(name, ()), name)
    return {name.replace("_", ""): name for name in known}, synonyms


def _readings(heading: str) -> list[tuple[str, str]]:
    """The ways to cut it into a name and a unit."""
    readings = [(b[1], b[2].strip())] if (b := _BRACKETED.fullmatch(heading)) else [(heading, "")]
    for gap in re.finditer(r"\s*[/,]\s*|\s+in\s+|[\s_]+|(?=%)", heading[:100]):
        if is_unit(heading[gap.end() :]):
            readings.append((heading[: gap.start()], heading[gap.end() :]))
    # `t/s` is a time in seconds, and `v/s` no Vs.
    return readings[1:] + readings[:1] if "/" in heading else readings


def read_heading(heading: str, known: Sequence[str]) -> Heading:
    heading = heading.strip().lstrip("#%").strip()
    own, synonyms = _spellings(tuple(known))
    for text, unit in _readings(heading):
        words = _words(text)
        if (letters := "".join(words)) in own:
            return Heading(own[letters], unit)
        letters = "".join(word for word in words if word not in _FILLERS)
        if is_unit(unit, "m") and any(letters in spelt for spelt in _ENDS.values()):
            letters += "x"  # as in `Geophone (m)`
        if name := own.get(letters) or synonyms.get(letters):
            return Heading(name, unit, True)
    return Heading(heading)


def stated_unit(heading: str) -> str:
    return next((unit for _, unit in _readings(heading.strip()) if is_unit(unit)), "")


def may_mean(heading: str, name: str) -> bool:
    """Whether a heading that is not understood could be meant for the column `name`."""
    words, (end, _, axis) = (
        _words(min(_readings(heading), key=lambda r: len(r[0]))[0]),
        name.partition("_"),
    )
    if end in _ENDS and axis:
        others = {word for other in _ENDS.keys() - {end} for word in _ENDS[other]}
        return others.isdisjoint(words) and may_mean(heading, axis)
    spelt = {name, *_SYNONYMS.get(name, ()), *_VAGUE.get(name, "").split()}
    # A lone letter among other words tells too little, unless it is the name itself.
    telling = [word for word in words if len(word) > 1 or len(words) == 1 or word == name]
    long = [word for word in spelt if len(word) > 3]
    return not spelt.isdisjoint(telling) or any(
        difflib.get_close_matches(word, long, 1, 0.87) for word in words
    )
