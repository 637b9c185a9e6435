from __future__ import annotations

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import TableOptions


class InfoOptions(TableOptions):
    json_: bool = False
    """Print a JSON list with an entry per file, with the positions of every trace."""


COMMAND = Command(
    "info",
    5,
    "Say what files hold, and how they are read.",
    InfoOptions,
    (Input("files", "Records, folders of them, surveys, models or picks.", many=True),),
    folder=False,
)
