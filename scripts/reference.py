"""Prints the options page: .venv/bin/python scripts/reference.py > docs/options.md"""

from __future__ import annotations

from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hpcseis.options import command_names
from hpcseis.options._command import flag, load_command

_INTRODUCTION = """# Commands and options

<!-- Made by scripts/reference.py from hpcseis/options. -->

A step writes into `-o DIR` (default `hpcseis-COMMAND`). `--no-NAME` turns off a switch that is on.
In Python, `--min-velocity 200` is `min_velocity=200`. Units are SI."""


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


print(_INTRODUCTION)
for command in sorted(map(load_command, command_names()), key=lambda each: each.order):
    print(f"\n## {command.name}\n\n{command.help}")
    if command.writes:
        print(f"Writes {', '.join(f'`{name}`' for name in command.writes)}.")
    print("\n| Argument | Default | Meaning |\n|---|---|---|")
    for given in command.inputs:
        shown = flag(given.name) if given.flag else given.name.upper() + "..." * given.many
        print(f"| `{shown}` | {'required' * given.required} | {given.help} |")
    for name, option in command.own_options_first():
        meaning = " ".join((option.description or "").split())
        print(f"| `{_usage(name, option)}` | {_default(option)} | {meaning} |")
