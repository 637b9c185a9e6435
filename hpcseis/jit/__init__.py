"""Compilation of numba kernels: the one place for JIT options and the kernel cache."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_njit: Any = numba.njit  # its stubs lack the options for helpers
_OPTIONS = {"nogil": True, "error_model": "numpy", "boundscheck": False}


@functools.cache
def cache_root() -> Path:
    """The first writable place for compiled kernels."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for candidate in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if not candidate:
            continue
        folder = Path(candidate) / "hpcseis"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    # Cached kernels are executable code, so a shared folder with a known name will not do.
    return Path(tempfile.mkdtemp(prefix="hpcseis-kernels-"))


@functools.cache
def _cache_folder(package: Path) -> str:
    # numba notices edits only in a kernel's own file, not in the helpers that it inlines.
    digest = hashlib.sha256()
    for folder in (package, Path(__file__).parent):
        for source in sorted(folder.glob("*.py")):
            text = source.read_bytes()
            if b"hpcseis.jit" in text or folder != package:
                digest.update(text)
    return str(cache_root() / f"{package.name}-{digest.hexdigest()[:16]}")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        return _njit(cache=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = previous


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper of kernels. It is always inlined and may not allocate arrays."""
    # Without the runtime there is no reference counting of array arguments in inner loops.
    return _njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS
    )(function)
