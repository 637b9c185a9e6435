"""The memory and cores that this process may use, by its cgroups and by SLURM."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

_SELF = Path("/proc/self")
_MACHINE = "machine"


class Limit(NamedTuple):
    amount: float
    pool: Hashable = _MACHINE  # the ranks that name the same one share it; None is a rank's own


def share_of(mine: list[Limit], on_this_machine: list[list[Limit]]) -> float:
    """What the tightest limit leaves to a rank, if each is divided among the ranks under it."""
    pools = [{each.pool for each in theirs} for theirs in on_this_machine]
    return min(
        amount / (1 if pool is None else sum(pool in theirs for theirs in pools))
        for amount, pool in mine
    )


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _numbers(*texts: str) -> list[int]:
    """Empty unless all words are positive: "max", -1 and 0 stand for no limit."""
    words = " ".join(texts).split()
    return [int(word) for word in words] if all(w.isdecimal() and int(w) for w in words) else []


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field))


def _cgroups(controller: str) -> Iterator[tuple[Path, Hashable]]:
    """The folders of this process's cgroups and of their ancestors, in versions 1 and 2."""
    own = {}
    for line in _text(_SELF / "cgroup").splitlines():
        _, names, path = line.split(":", 2)
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = Path(path)
    for line in _text(_SELF / "mountinfo").splitlines():
        fields = line.split(" ")
        kind, options = fields[-3], fields[-1].split(",")
        if kind not in own or (kind == "cgroup" and controller not in options):
            continue
        # A container has only its own branch mounted.
        branch, top = _unescaped(fields[3]), _unescaped(fields[4])
        below = own[kind].relative_to(branch) if own[kind].is_relative_to(branch) else Path()
        for folder in (top / part for part in (below, *below.parents)):
            if os.path.isdir(folder):
                status = folder.stat()  # ranks in different containers know it by different names
                yield folder, (status.st_dev, status.st_ino)


def _slurm_cores() -> Limit | None:
    """Those of the job on this node; failing that, of a task."""
    for name, pool in (("SLURM_CPUS_ON_NODE", _MACHINE), ("SLURM_CPUS_PER_TASK", None)):
        if count := _numbers(os.environ.get(name, "")):
            return Limit(count[0], pool)
    return None


def memory_limits() -> list[Limit]:
    """In bytes."""
    found, inherited = [Limit(psutil.virtual_memory().total)], []
    for folder, pool in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            found += [Limit(amount, pool) for amount in _numbers(_text(folder / name))]
        inherited += re.findall(r"hierarchical_memory_limit (\d+)", _text(folder / "memory.stat"))
    # Version 1 also tells of ancestors that a container cannot see.
    seen = {each.amount for each in found}
    found += [Limit(amount) for amount in _numbers(*inherited) if amount not in seen]

    # Without cgroups, SLURM still ends a job that takes more than it asked for.
    found += [Limit(2**20 * size) for size in _numbers(os.environ.get("SLURM_MEM_PER_NODE", ""))]
    for size in _numbers(os.environ.get("SLURM_MEM_PER_CPU", "")):
        cores = _slurm_cores() or Limit(1, None)
        found.append(Limit(2**20 * size * cores.amount, cores.pool))
    return found


def core_limits() -> list[Limit]:
    """Quotas, in cores. They hold beside the set of cores that the process may run on."""
    found = [_slurm_cores() or Limit(float("inf"))]
    for folder, pool in _cgroups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(quota := _numbers(*(_text(folder / name) for name in names))) == 2:
                found.append(Limit(-(-quota[0] // quota[1]), pool))
    return found
