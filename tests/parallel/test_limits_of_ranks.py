"""A rank's share of memory and cores, on made-up cgroup trees and under SLURM's variables."""

import os

import psutil
import pytest

from hpcseis.parallel import limits
from hpcseis.parallel.limits import core_limits, memory_limits, share_of
from hpcseis.parallel.world import World

MIB = 2**20
NO_LIMIT = 9223372036854771712  # as version 1 writes it


@pytest.fixture
def rank_in(tmp_path, monkeypatch):
    """Makes this process a member of a cgroup, in a tree of these files, and gives its limits."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(limits, "_SELF", tmp_path)
    top = tmp_path / "c group"

    def enter(member, files, version=2, branch="/", read=memory_limits):
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        names, kind = ("", "cgroup2 none rw") if version == 2 else ("cpu,memory", "cgroup none rw")
        point = str(top).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(f"3:pids:/other\n0:{names}:{member}\n")
        (tmp_path / "mountinfo").write_text(
            f"1 0 0:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {branch} {point} rw a:1 - {kind},{names}\n"
        )
        return read()

    return enter


def shares(*ranks):
    return [share_of(each, list(ranks)) for each in ranks]


@pytest.mark.parametrize(
    ("version", "file", "none"), [(2, "memory.max", "max"), (1, "memory.limit_in_bytes", NO_LIMIT)]
)
def test_a_limit_is_divided_among_the_ranks_under_it(rank_in, version, file, none):
    sizes = {"job": 900 * MIB, "job/step": none, "job/step/0": 200 * MIB, "job/step/1": none}
    sizes |= {"job/step/2": 400 * MIB, "other": 500 * MIB}
    files = {f"{folder}/{file}": size for folder, size in sizes.items()}
    members = ["/job/step/0", "/job/step/1", "/job/step/2", "/other"]
    found = shares(*(rank_in(member, files, version) for member in members))
    assert found == [200 * MIB, 300 * MIB, 300 * MIB, 500 * MIB]


def test_a_container_sees_only_its_own_branch(rank_in):
    files = {"memory.limit_in_bytes": 300 * MIB, "inner/memory.limit_in_bytes": 200 * MIB}
    assert shares(rank_in("/docker/a", files, 1, "/docker/a")) == [300 * MIB]
    assert shares(rank_in("/docker/a/inner", files, 1, "/docker/a")) == [200 * MIB]
    above = {"memory.stat": f"cache 0\nhierarchical_memory_limit {100 * MIB}"}
    assert shares(rank_in("/docker/a", above, 1, "/docker/a")) == [100 * MIB]


def test_without_limits_ranks_share_the_machine(rank_in):
    alike = rank_in("/gone", {"memory.max": "max"})
    assert shares(alike, alike) == [psutil.virtual_memory().total / 2] * 2


@pytest.mark.parametrize(
    ("version", "files"),
    [
        (2, {"job/cpu.max": "350000 100000", "job/a/cpu.max": "max 100000"}),
        (
            1,
            {"job/cpu.cfs_quota_us": 350000, "job/cpu.cfs_period_us": 100000}
            | {"job/a/cpu.cfs_quota_us": -1, "job/a/cpu.cfs_period_us": 100000},
        ),
    ],
)
def test_a_quota_of_cores_is_shared_likewise(rank_in, version, files):
    alike = rank_in("/job/a", files, version, read=core_limits)
    assert shares(alike, alike) == [2, 2]


@pytest.mark.parametrize(
    ("variables", "megabytes", "cores"),
    [
        ({"MEM_PER_CPU": 100, "CPUS_PER_TASK": 3}, 300, 3),
        ({"MEM_PER_CPU": 100, "CPUS_PER_TASK": 1, "CPUS_ON_NODE": 8}, 400, 4),
        ({"MEM_PER_NODE": 500, "CPUS_ON_NODE": 2}, 250, 1),
        ({"MEM_PER_NODE": 0, "MEM_PER_CPU": "", "CPUS_ON_NODE": 2}, 450, 1),
    ],
)
def test_slurm_limits_two_ranks(rank_in, monkeypatch, variables, megabytes, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    alike = rank_in("/", {"memory.max": 900 * MIB})
    assert shares(alike, alike) == [megabytes * MIB] * 2
    assert shares(core_limits(), core_limits()) == [cores] * 2


def test_the_world_takes_its_share(rank_in, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "512")
    found = rank_in("/job", {"job/cpu.max": "50000 100000"}, read=World)
    assert (found.memory, found.threads) == (512 * MIB, 1)
