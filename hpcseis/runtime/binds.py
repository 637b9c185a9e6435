"""The folders that a container needs, so that files have the same names in it as outside."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

_MOST_LINKS = 40  # as in Linux; beyond it they form a loop


def _followed(path: Path) -> tuple[Path, list[Path]]:
    """Where a path leads, and the symbolic links on the way, each named by its real folder."""
    here, ahead, links = Path(), list(path.absolute().parts), list[Path]()
    while ahead:
        part = ahead.pop(0)
        here = here.parent if part == ".." else here / part
        if here.is_symlink() and len(links) < _MOST_LINKS:
            links.append(here)
            here, ahead = here.parent, [*here.readlink().parts, *ahead]
    return here, links


def _holder(path: Path) -> Path:
    """Its folder, or the nearest that exists. The root would hide the image's own files."""
    folder = next(each for each in (*path.parents, path) if each.is_dir())
    return folder if folder.name else path


def folders_to_bind(paths: Iterable[Path]) -> list[Path]:
    """For these files, and for those in these folders."""
    folders, linked = set[Path](), set[Path]()
    for path in paths:
        inside = [each for each in path.iterdir() if each.is_symlink()] if path.is_dir() else []
        for each in (path, *filter(os.path.exists, inside)):
            end, links = _followed(each)
            folders |= {_holder(end), *(_holder(link) for link in links if not link.is_dir())}
            linked |= {link for link in links if link.is_dir()}
    # A link to a folder is bound itself: it may lie in /opt or /var, which the image needs.
    return sorted(folders | {link for link in linked if folders.isdisjoint(link.parents)})
