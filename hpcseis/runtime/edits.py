"""A table that the user has changed in a step's folder, and the files that follow it."""

from __future__ import annotations

import glob
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.files import write_text
from hpcseis.io.ledger import is_ours, vacate
from hpcseis.io.picks import read_picks
from hpcseis.io.sgt import write_sgt
from hpcseis.messages import listing, muted, say, warn
from hpcseis.report.editor.page import NAME, with_table

EDITABLE = ("picks.csv", "curves.csv")
_MOST_READ = 2**28  # bytes; a job that streams its picks may have no memory for them all


def warn_of_copies(table: Path) -> None:
    """A browser saves `picks (1).csv` where there is a `picks.csv`."""
    copies = table.parent.glob(f"{glob.escape(table.stem)}*([0-9]*){table.suffix}")
    if newer := sorted(p.name for p in copies if p.stat().st_mtime > table.stat().st_mtime):
        warn(
            f"{table.parent}: the job reads {table.name}, and not the newer {listing(newer)}. "
            f"To use a table that you saved, name it {table.name}."
        )


def _rewrite_sgt(table: Path) -> None:
    sgt = table.with_suffix(".sgt")
    if table.stat().st_size > _MOST_READ:
        vacate(sgt)
        return say(f"{sgt} is out of date, and is removed. `hpcseis export` makes a new one.")
    try:
        with muted():
            write_sgt(sgt, read_picks(table).pairs.table)
    except InputError:  # the step that reads the table says what is wrong with it
        vacate(sgt)


def follow(table: Path, writes: tuple[str, ...]) -> None:
    """Bring the other files that hold the table's values up to date with it."""
    say(f"{table} has been changed, and is used as it is now.")
    if table.with_suffix(".sgt").name in writes:
        _rewrite_sgt(table)
    if is_ours(page := table.with_name(NAME)):
        write_text(page, with_table(page.read_text("utf-8"), table))
