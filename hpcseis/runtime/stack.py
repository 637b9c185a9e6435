"""The state of the software stack, for `doctor` and for every summary."""

from __future__ import annotations

import json
import os
import platform
import shutil
import subprocess
import sys
from typing import Any

from hpcseis._version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pandas", "mpi4py", "petsc4py")
_PROBES = {
    "mpi": "from mpi4py import MPI; value = MPI.Get_library_version().splitlines()[0]",
    "petsc": (
        "from hpcseis.inversion.optimisers import load_petsc; petsc = load_petsc(); "
        "value = petsc and '.'.join(map(str, petsc.Sys.getVersion()))"
    ),
    "parallel_hdf5": "import h5py; value = bool(h5py.get_config().mpi)",
}
_REMEDIES = {
    "mpi": (
        "No MPI library, so jobs run as one process. On Debian: `apt install openmpi-bin`. "
        "On a cluster: load its MPI module. Elsewhere: `scripts/setup conda` in a checkout, or "
        "`pip install mpich`."
    ),
    "launcher": "No mpirun or mpiexec on PATH. Install or load the MPI that mpi4py uses.",
    "petsc": (
        "No PETSc, so SciPy's L-BFGS-B optimises. In a checkout, `scripts/setup debian` installs "
        "it from apt, `scripts/setup conda` from conda-forge with no root, and "
        "`scripts/setup source` builds it against your MPI."
    ),
    "parallel_hdf5": (
        "h5py has no MPI-IO, so one rank writes for all. In a checkout, run `scripts/setup` with "
        "`debian`, `conda` or `source`; by hand, `CC=mpicc HDF5_MPI=ON pip install "
        "--force-reinstall --no-deps --no-build-isolation --no-binary h5py h5py`."
    ),
}


def versions() -> dict[str, str]:
    """Of hpcseis, Python and the libraries that this process has loaded."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if sys.modules.get(name)}
    return {"hpcseis": __version__, "python": platform.python_version(), **loaded}


def _unlaunched() -> dict[str, str]:
    """The environment for a process that is no rank of our job."""
    launcher: tuple[str, ...] = ("OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_APP_")
    launcher += ("PMI_", "PMIX_", "SLURM_")
    return {key: text for key, text in os.environ.items() if not key.startswith(launcher)}


def _probe(code: str) -> tuple[Any, str]:
    """The `value` that the code finds, or None and why. A broken MPI may abort its process."""
    environment = _unlaunched() | {"H5PY_ALWAYS_USE_MPI": "1"}
    command = [sys.executable, "-c", f"{code}; import json; print(json.dumps(value))"]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
        if done.returncode == 0:
            return json.loads(done.stdout.splitlines()[-1]), ""
        lines = done.stderr.strip().splitlines() or [f"exit code {done.returncode}"]
        return None, next((line for line in reversed(lines) if "Error" in line), lines[-1])
    except subprocess.TimeoutExpired:
        return None, "it hangs on import"


def doctor(*, compile: bool = False) -> dict[str, Any]:
    """What is installed, and under `advice` how to mend what is missing.

    compile: Also compile every kernel for this processor, so that no first run has to.
    """
    from hpcseis.jit import cache_root
    from hpcseis.parallel.world import World
    from hpcseis.runtime.compiling import compile_all

    probes = {name: _probe(code) for name, code in _PROBES.items()}
    state = {name: value for name, (value, _) in probes.items()}
    state["mpi"] = state["mpi"] and " ".join(state["mpi"].split(",")[0].strip("\0").split())
    state["parallel_hdf5"] = bool(state["parallel_hdf5"])
    search = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")])
    state["launcher"] = shutil.which("mpirun", path=search) or shutil.which("mpiexec", path=search)
    advice = [
        remedy + (f" ({probes[name][1]})" if name in probes and probes[name][1] else "")
        for name, remedy in _REMEDIES.items()
        if not state[name] and (name != "launcher" or state["mpi"])
    ]
    if compile:
        advice += compile_all(_unlaunched())
    return state | {
        "cores": World().threads,
        "kernel_cache": str(cache_root()),
        "versions": versions(),
        "advice": advice,
    }
