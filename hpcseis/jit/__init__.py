"""Compilation of numba kernels: the one place for JIT options and the kernel cache."""

from __future__ import annotations

import fcntl
import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.compiler_lock import global_compiler_lock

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


def cache_is_kept() -> bool:
    """Whether a later run will find what this one compiles."""
    return cache_root().name == "hpcseis"


@functools.cache
def _cache_folder(package: Path) -> str:
    # numba notices edits only in a kernel's own file, not in the helpers and numbers it inlines.
    digest = hashlib.sha256()
    for folder in (package, Path(__file__).parent):
        for source in sorted(folder.glob("*.py")):
            text = source.read_bytes()
            if b"hpcseis.jit" in text or folder != package or source.stem == "constants":
                digest.update(text)
    return str(cache_root() / f"{package.name}-{digest.hexdigest()[:16]}")


@functools.cache
def _toolchain() -> str:
    """What a compiled kernel is good for. A cluster's nodes may share a cache, but no processor."""
    return f"{sys.version} {numba.__version__} {llvm.get_host_cpu_name()}"


def _in_turns(compile_for: Callable[[Any], Any], stem: Path) -> Callable[[Any], Any]:
    """Let one process compile a kernel while the others wait, and then load it from the cache."""

    @global_compiler_lock
    def compile_once(signature: Any) -> Any:
        digest = hashlib.sha256(f"{signature} {_toolchain()}".encode())
        done = stem.with_name(f"{stem.name}.{digest.hexdigest()[:12]}.done")
        if done.exists():
            return compile_for(signature)
        with ExitStack() as held:
            with suppress(OSError):  # without locks, each process compiles for itself
                lock = held.enter_context(stem.with_name(f"{stem.name}.lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            compiled = compile_for(signature)
            with suppress(OSError):
                done.touch()
            return compiled

    return compile_once


def _load_lightly(dispatcher: Any) -> None:
    """Before it loads a kernel, numba sets up all that it would need to compile one: 0.2 s.

    Machine code needs only the runtime. A numba that is built otherwise keeps its own way.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    if not hasattr(cache, "_load_overload"):
        return
    thorough = cache.load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            if found := cache._load_overload(signature, context):
                return found
        return thorough(signature, context)

    cache.load_overload = load_overload


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = folder = _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        dispatcher = _njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = previous
    if hasattr(dispatcher, "compile"):  # it has not, with NUMBA_DISABLE_JIT
        dispatcher.compile = _in_turns(dispatcher.compile, Path(folder, function.__qualname__))
        _load_lightly(dispatcher)
    return dispatcher


def _plain(kinds: Any) -> tuple[Any, ...]:
    return tuple(numba.types.unliteral(kind) for kind in kinds)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper of kernels. It is always inlined and may not allocate arrays."""
    # Without the runtime there is no reference counting of array arguments in inner loops.
    dispatcher = _njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS
    )(function)
    if template := getattr(dispatcher, "get_call_template", None):
        # numba would compile it anew for each constant argument, which LLVM folds in any case.
        dispatcher.get_call_template = lambda given, named: template(_plain(given), named)
    return dispatcher
