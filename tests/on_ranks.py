"""Runs the pytest-mpi tests under the launcher. Usage: on_ranks.py RANKS [PYTEST ARGS]"""

import subprocess
import sys

import pytest

from helpers import ENVIRONMENT, ROOT, TIMEOUT, launcher

try:
    command = launcher(int(sys.argv[1]))
except pytest.skip.Exception as reason:
    print(f"The tests on {sys.argv[1]} ranks are skipped: {reason}.")
    sys.exit()
# A rank that fails leaves the others waiting, so mpi4py aborts them. The time-out ends a deadlock.
command += [sys.executable, "-m", "mpi4py", "-m", "pytest", "-qx", "-p", "no:cacheprovider"]
command += ["--with-mpi", ROOT / "tests" / "parallel" / "test_ranks.py", *sys.argv[2:]]
with subprocess.Popen(command, env=ENVIRONMENT) as ranks:
    try:
        sys.exit(ranks.wait(TIMEOUT))
    except subprocess.TimeoutExpired:
        ranks.terminate()  # unlike a kill, this lets the launcher end its ranks
        sys.exit(f"The tests on {sys.argv[1]} ranks did not end within {TIMEOUT} s.")
