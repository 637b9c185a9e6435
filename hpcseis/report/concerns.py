"""The warnings of a run and of its steps: the gravest first, and each said once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hpcseis.messages import Caution, Concern

# Steps hand data on in files of their own, so the same remark comes back under another name.
_FILE = re.compile(r"^.*?\.\w{1,6}: ")


class Remark(NamedTuple):
    text: str
    concern: Concern
    step: int  # from 1; 0 is the run itself


def cautions_of(summary: dict[str, Any]) -> list[Caution]:
    """The first release gave its warnings no levels."""
    levels = summary.get("warning_levels") or [Concern.MEDIUM] * len(summary["warnings"])
    return [Caution(*each) for each in zip(summary["warnings"], levels, strict=True)]


def remarks(own: dict[str, Any], steps: Sequence[tuple[str, dict[str, Any]]]) -> list[Remark]:
    """`steps` are names and summaries. Within a level, the order is that of the steps."""
    found: list[Remark] = []
    told: set[str] = set()
    for number, (_, summary) in enumerate(steps, 1):
        new = [each for each in cautions_of(summary) if _FILE.sub("", each) not in told]
        found += [Remark(each, each.concern, number) for each in new]
        told |= {_FILE.sub("", each) for each in new}
    passed_on = {f"{name}: {text}" for name, summary in steps for text in summary["warnings"]}
    found += [Remark(each, each.concern, 0) for each in cautions_of(own) if each not in passed_on]
    return sorted(found, key=lambda each: list(Concern).index(each.concern))
