"""The options of each command, defined once for its flags, Python arguments and reference page.

A module here named like a module in `hpcseis.steps` makes a command; it defines `COMMAND`.
These modules import nothing heavy, so that `--help` is quick.
"""

from __future__ import annotations

import pkgutil


def command_names() -> list[str]:
    """The modules that define a command. Those whose name starts with `_` are shared parts."""
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
