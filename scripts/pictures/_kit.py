"""What the makers of pictures share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PIL import Image

Maker = Callable[[Path], Path]
MAKERS: dict[str, Maker] = {}
_FOLDER = Path(__file__).resolve().parents[2] / "docs" / "pictures"


def picture(make: Maker) -> Maker:
    """`make(folder)` works in a scratch folder, and returns the figure to keep under its name."""
    MAKERS[make.__name__.replace("_", "-")] = make
    return make


def keep(figure: Path, name: str) -> None:
    _FOLDER.mkdir(exist_ok=True)
    with Image.open(figure) as image:
        image.convert("RGB").save(_FOLDER / f"{name}.png", optimize=True)
