"""The command line. It imports a step only to run it, so `--help` is quick and starts no MPI."""

from __future__ import annotations

import gc
import importlib
import inspect
import io
import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from hpcseis._version import __version__
from hpcseis.errors import InputError, describe, exit_code
from hpcseis.messages import readable
from hpcseis.options import command_names
from hpcseis.options._command import Command, Input, load_command
from hpcseis.parallel.alone import expect_no_peers
from hpcseis.parallel.launcher import launched_as, prepare_environment


def _plain(annotation: Any) -> Any:
    """A type without pydantic's constraints, which `Command.checked` words better."""
    parts: Any = getattr(annotation, "__args__", ())
    if type(None) in parts:
        return _plain(parts[0]) | None
    return parts[0] if hasattr(annotation, "__metadata__") else annotation


def _path_type(given: Input) -> Any:
    kind = list[Path] if given.many else Path
    return kind if given.required else kind | None


def _parameters(command: Command) -> list[inspect.Parameter]:
    required, by_name = inspect.Parameter.empty, inspect.Parameter.KEYWORD_ONLY

    def parameter(name: str, kind: Any, how: Any, default: Any, **shown: Any) -> inspect.Parameter:
        annotation = Annotated[kind, Parameter(negative_iterable=(), **shown)]
        return inspect.Parameter(name, how, default=default, annotation=annotation)

    inputs = [
        parameter(
            each.name,
            _path_type(each),
            by_name if each.flag else inspect.Parameter.POSITIONAL_ONLY,
            required if each.required else None,
            help=each.help,
        )
        for each in command.inputs
    ]
    folder = Path(f"hpcseis-{command.name}")
    output = parameter(
        "output", Path, by_name, folder, alias="-o", help="The folder to write into."
    )
    options = [
        parameter(
            name,
            _plain(option.annotation),
            by_name,
            required if option.is_required() else option.default,
            help=option.description,
            **({"alias": "-o"} if name == "output" else {}),
            **({"negative": ()} if option.default is False else {}),
        )
        for name, option in command.own_options_first()
    ]
    return [*inputs, *[output] * command.folder, *options]


def _runner(module: str, command: Command) -> Callable[..., None]:
    def run(*inputs: Any, **options: Any) -> None:
        if command.folder:
            options.setdefault("output", Path(f"hpcseis-{command.name}"))
        with ExitStack() as stack:
            if "figures" in command.options.model_fields:  # it computes, and launches nothing
                expect_no_peers()
                if options.get("figures", True):
                    from hpcseis.runtime.painters import painting

                    stack.enter_context(painting(f"hpcseis.steps.{module}", options.get("threads")))
            home = importlib.import_module(f"hpcseis.steps.{module}")
            gc.freeze()  # modules live to the end, so no collection need look at them
            gc.enable()
            result = getattr(home, module)(*inputs, **options)
        if hasattr(home, "show") and launched_as()[0] == 0:
            fields = command.options.model_fields
            home.show(result, command.checked({k: v for k, v in options.items() if k in fields}))

    parameters = _parameters(command)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


_COMPILE = "Also compile every kernel for this processor, so that no first run has to."


def _doctor(
    *,
    as_json: Annotated[bool, Parameter(name="--json", negative=())] = False,
    compile: Annotated[bool, Parameter(negative=(), help=_COMPILE)] = False,
) -> None:
    """Say what is installed, and how to mend what is missing."""
    from hpcseis.runtime.stack import doctor

    if launched_as()[0] > 0:
        return
    state = doctor(compile=compile)
    if as_json:
        print(json.dumps(state, indent=2))
        return
    advice = state.pop("advice")
    for name, value in (state.pop("versions") | state).items():
        print(f"{name:14} {'yes' if value is True else value or 'missing'}")
    print("", *advice or ["The full stack is there."], sep="\n")


def _app(words: list[str]) -> App:
    app = App(
        name="hpcseis",
        help="Near-surface velocity and Q models from land seismic records.",
        version=__version__,
        help_format="plaintext",
    )
    # Setting up the options of every command would take most of the time of --help.
    called = [module for module in command_names() if [module.rstrip("_")] == words[:1]]
    for module in called or command_names():
        command = load_command(module)
        runner = _runner(module, command) if command.name in words else lambda: None
        app.command(runner, name=command.name, help=command.help, sort_key=command.order)
    app.command(_doctor, name="doctor", sort_key=100)
    return app


def main() -> None:
    gc.disable()  # until the step is loaded
    prepare_environment()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch script names files by their own bytes
        sys.stdout.reconfigure(errors="surrogateescape")
    has_failed = False
    try:
        try:
            _app(sys.argv[1:])(sys.argv[1:], exit_on_error=False, print_error=False)
        except CycloptsError as error:
            raise InputError(f"{str(error).strip()} See --help.") from error
    except (Exception, KeyboardInterrupt) as error:
        has_failed = True
        # An error that gets this far was raised on every rank.
        if launched_as()[0] == 0:
            print(readable(describe(error)), file=sys.stderr, flush=True)
        elif "mpi4py.MPI" not in sys.modules or sys.modules["mpi4py.MPI"].COMM_WORLD.size == 1:
            sys.exit(0)  # failing first would make the launcher kill rank 0 before it has spoken
        sys.exit(exit_code(error))
    finally:
        # The collections at exit take a quarter of a second. After a failure they are needed, to
        # close a file in MPI-IO before MPI ends.
        if not has_failed:
            gc.freeze()
