"""What `pick` and `dispersion` share in writing edit.html."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import pandas as pd

from hpcseis.io.ledger import discard
from hpcseis.messages import say
from hpcseis.report.editor.page import NAME
from hpcseis.runtime.run import Run


class Editor(Protocol):
    note: str  # what the page leaves out, if anything

    def page(self, folder: Path, table: pd.DataFrame) -> str: ...


def keep_editor(run: Run, table: pd.DataFrame, prepare: Callable[[], Editor]) -> None:
    if not (output := run.output):
        return
    if not run.options.figures:  # an earlier page would save the table of an earlier run
        return run.world.on_root(lambda: discard(output / NAME))
    pages = []

    def make() -> None:
        editor = prepare()
        pages.append(editor.page(output, table))
        say(f"To correct the picks, open {output / NAME} in a browser. {editor.note}".strip())

    run.world.on_root(make)  # only the root writes the page, so it is not sent round
    run.keep_text(NAME, "".join(pages))
