"""Near-surface velocity and Q models from land seismic records.

Only the names in `__all__` are public. They load on first use, so that importing the package
neither starts MPI nor costs a second.
"""

from __future__ import annotations

import importlib
from typing import Any

from hpcseis._version import __version__
from hpcseis.errors import InputError, Stopped
from hpcseis.options import command_names

_HOMES = {
    "Gather": "hpcseis.data.survey",
    "Survey": "hpcseis.data.survey",
    "Model": "hpcseis.data.model",
    "Result": "hpcseis.runtime.run",
    "doctor": "hpcseis.runtime.stack",
    "read_model": "hpcseis.io.model",
}
_HOMES.update({name: f"hpcseis.steps.{name}" for name in command_names()})

__all__ = ["InputError", "Stopped", "__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcseis' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
