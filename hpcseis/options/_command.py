"""How a command and its options are declared."""

from __future__ import annotations

import difflib
import importlib
import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from hpcseis.errors import InputError
from hpcseis.options._limits import check_limits


class Options(BaseModel):
    """The string under a field is its help."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @field_validator("*")
    @classmethod
    def _within_limits(cls, value: Any, field: ValidationInfo) -> Any:
        if isinstance(value, int | float):
            check_limits(field.field_name or "", value)
        return value


class OptionError(InputError):
    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option = option

    def __str__(self) -> str:
        return str(self.args[1])

    @property
    def in_job_file(self) -> str:
        """The message, with keys in place of flags."""
        return re.sub(r"--([a-z-]+)", lambda found: found[1].replace("-", "_"), str(self))


@dataclass(frozen=True)
class Input:
    """Data that a command reads: a file on the command line; in Python, also an object."""

    name: str
    help: str
    flag: bool = False  # given as --name, not by position
    required: bool = True
    many: bool = False  # one or more files


def optional(name: str, help: str, many: bool = False) -> Input:
    return Input(name, help, flag=True, required=False, many=many)


@dataclass(frozen=True)
class Command:
    name: str
    order: int  # its place in the help and the docs
    help: str
    options: type[Options]
    inputs: tuple[Input, ...] = ()
    writes: tuple[str, ...] = ()  # into the output folder, besides figures and summary.json
    # Without a folder there is no summary, and a field named `output` is given as -o. The function
    # returns what the body returns; the command line passes that to the module's `show`, if any.
    folder: bool = True

    def own_options_first(self) -> list[tuple[str, FieldInfo]]:
        """The options, with those that many commands share at the end."""
        fields = self.options.model_fields
        names = [name for kind in self.options.__mro__ for name in inspect.get_annotations(kind)]
        return [(name, fields[name]) for name in dict.fromkeys(names) if name in fields]

    def checked(self, values: dict[str, Any]) -> Any:
        """The options, or one message on the first that is wrong."""
        try:
            return self.options(**values)
        except ValidationError as error:
            first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        if not first["loc"]:
            raise OptionError("", cause + ".")
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            known = [*self.options.model_fields, *(each.name for each in self.inputs)]
            raise OptionError(name, f"{self.name} has no option {name}.{suggestion(name, known)}")
        if first["type"] == "missing":
            raise OptionError(name, f"{self.name} needs {flag(name)}.")
        raise OptionError(name, f"{flag(name)} {first['input']}: {cause[0].lower()}{cause[1:]}.")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1)
    return f" Did you mean {close[0]}?" if close else ""


def flag(name: str) -> str:
    return "--" + name.strip("_").replace("_", "-")


def load_command(module: str) -> Command:
    command: Command = importlib.import_module(f"hpcseis.options.{module}").COMMAND
    return command
