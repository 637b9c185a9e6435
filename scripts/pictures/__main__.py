"""Makes the pictures that are named, or all."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import tempfile
from pathlib import Path

from pictures._kit import MAKERS, keep

for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if not module.name.startswith("_"):
        importlib.import_module(f"pictures.{module.name}")
if unknown := set(sys.argv[1:]) - MAKERS.keys():
    sys.exit(f"No picture is called {min(unknown)}. Choose from {', '.join(MAKERS)}.")
with tempfile.TemporaryDirectory() as scratch:
    for name in sys.argv[1:] or MAKERS:
        print(f"{name}.png", flush=True)
        (folder := Path(scratch, name)).mkdir()
        keep(MAKERS[name](folder), name)
