"""Prints the options page: .venv/bin/python scripts/reference.py > docs/options.md"""

from __future__ import annotations

import inspect
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hpcseis.options import command_names
from hpcseis.options._command import Options, flag, load_command
from hpcseis.options._inversion import InversionOptions
from hpcseis.options._records import ReceiverOptions, RecordsOptions
from hpcseis.options._shared import PairTableOptions, StepOptions
from hpcseis.options._waves import SolverOptions

_INTRODUCTION = """# Commands and options

<!-- Made by scripts/reference.py from hpcseis/options. -->

A step writes into `-o DIR` (default `hpcseis-COMMAND`). `--no-NAME` turns off a switch that is on.
In Python, `--min-velocity 200` is `min_velocity=200`. Units are SI."""
_HEADER = "\n| Argument | Default | Meaning |\n|---|---|---|"
_GROUPS: dict[str, type[Options]] = {
    "Receivers": ReceiverOptions,
    "Shots": RecordsOptions,
    "Tables of pairs": PairTableOptions,
    "The wave solver": SolverOptions,
    "Inversions": InversionOptions,
    "All steps": StepOptions,
}


def _usage(name: str, option: FieldInfo) -> str:
    kinds = (option.annotation, *get_args(option.annotation))
    choices = [value for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]
    return " ".join([flag(name), "\\|".join(map(str, choices))]).strip()


def _default(option: FieldInfo) -> str:
    if option.is_required():
        return "required"
    if isinstance(option.default, bool):
        return "on" if option.default else "off"
    return "" if option.default is None else str(option.default)


def _row(name: str, option: FieldInfo) -> str:
    meaning = " ".join((option.description or "").split())
    return f"| `{_usage(name, option)}` | {_default(option)} | {meaning} |"


def _own_rows(group: type[Options]) -> list[str]:
    fields = group.model_fields
    return [_row(name, fields[name]) for name in inspect.get_annotations(group) if name in fields]


commands = sorted(map(load_command, command_names()), key=lambda each: each.order)
print(_INTRODUCTION)
for command in commands:
    print(f"\n## {command.name}\n\n{command.help}")
    if command.writes:
        print(f"Writes {', '.join(f'`{name}`' for name in command.writes)}.")
    rows = []
    for given in command.inputs:
        shown = flag(given.name) if given.flag else given.name.upper() + "..." * given.many
        rows.append(f"| `{shown}` | {'required' * given.required} | {given.help} |")
    own = [_row(*each) for each in command.own_options_first()]
    links = []
    for title, group in _GROUPS.items():
        if set(shared := _own_rows(group)) <= set(own):
            own = [row for row in own if row not in shared]
            links.append(f"[{title.lower()}](#{title.lower().replace(' ', '-')})")
    if rows or own:
        print(_HEADER, *rows, *own, sep="\n")
    if links:
        print(f"\nIt also takes the options of {', '.join(links)}.")
for title, group in _GROUPS.items():
    print(f"\n## {title}", _HEADER, *_own_rows(group), sep="\n")
