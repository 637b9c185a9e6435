"""scripts/bench NAME [--json]"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import json
import pkgutil
import sys
from pathlib import Path

from hpcseis.parallel.launcher import prepare_environment

names = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name[0] != "_"]
parser = argparse.ArgumentParser("scripts/bench", description="A ratio above 1 is in our favour.")
parser.add_argument("name", choices=names)
parser.add_argument("--json", action="store_true", help="print the rows as JSON")
arguments = parser.parse_args()

prepare_environment()
with contextlib.redirect_stdout(sys.stderr):
    rows = importlib.import_module(f"benchmarks.{arguments.name}").run()
if arguments.json:
    print(json.dumps({"rows": rows}, indent=2, default=lambda value: value.tolist()))
else:
    for row in rows:
        ratio = "" if row["ratio"] is None else f": {row['ratio']:.2f} times {row['peer']}"
        print(f"{row['case']}{ratio}")
        for key, value in row.items():
            if key not in ("case", "peer", "ratio"):
                print(f"    {key:28} {f'{value:.4g}' if isinstance(value, float) else value}")
