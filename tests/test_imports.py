"""Imports flow one way, as docs/architecture.md says."""

import re

import pytest

from helpers import ROOT

PHYSICS = ["eikonal", "waves", "layered", "corrections"]
ORDER = ["data", "geometry", *PHYSICS, "io", "measure", "inversion", "report", "job", "steps"]


def importers(package, names):
    pattern = rf"^\s*(from|import) ({'|'.join(names)})\b"
    files = (ROOT / "hpcseis" / package).rglob("*.py")
    return [path.name for path in files if re.search(pattern, path.read_text(), re.M)]


@pytest.mark.parametrize("package", ORDER[:-1])
def test_no_package_imports_a_later_one(package):
    later = ORDER[ORDER.index(package) + 1 :]
    assert importers(package, [f"hpcseis.{name}" for name in later]) == []


@pytest.mark.parametrize("package", PHYSICS)
def test_physics_knows_no_ranks_files_or_figures(package):
    assert importers(package, ["hpcseis.io", "hpcseis.parallel", "matplotlib", "h5py"]) == []


@pytest.mark.parametrize("package", ORDER)
def test_mpi_stays_in_its_package(package):
    assert importers(package, ["mpi4py"]) == []
