"""The layout is that of docs/architecture.md: imports flow one way, and each thing has one home."""

import re
from collections import Counter

import pytest

from helpers import ROOT

PACKAGE = ROOT / "hpcseis"
ORDER = ["data", "numerics", "geometry", "physics", "io", "inversion", "methods"]
ORDER += ["report", "runtime", "steps"]
PLAIN = ["info", "export", "run", "slurm", "demo"]  # commands with no method of their own


def importers(package, names):
    pattern = rf"^\s*(from|import) ({'|'.join(names)})\b"
    files = (PACKAGE / package).rglob("*.py")
    return [path.name for path in files if re.search(pattern, path.read_text(), re.M)]


@pytest.mark.parametrize("package", ORDER[:-1])
def test_no_package_imports_a_later_one(package):
    later = ORDER[ORDER.index(package) + 1 :]
    assert importers(package, [f"hpcseis.{name}" for name in later]) == []


@pytest.mark.parametrize("package", ORDER[:4])
def test_physics_knows_no_ranks_files_or_figures(package):
    assert importers(package, ["hpcseis.parallel", "matplotlib", "h5py"]) == []


def test_only_methods_for_the_user_reach_up_from_the_containers():
    """`Model.plot` and the like need figures and files, so they load `interactive` when called.

    That module stands above all layers, and nothing else in the package may use it.
    """
    users = {"_repr_html_", "plot", "save", "to_xarray"}
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text()
        for found in re.finditer(r"^( *)(from|import) hpcseis\b.*\binteractive\b", text, re.M):
            within = re.findall(r"def (\w+)", text[: found.start()])[-1:]
            assert path.parent.name == "data" and found[1] and set(within) <= users, path


def test_the_driver_knows_no_geophysics():
    assert importers("inversion", ["hpcseis.physics", "hpcseis.geometry"]) == []


@pytest.mark.parametrize("package", ORDER)
def test_mpi_stays_in_its_package(package):
    assert importers(package, ["mpi4py"]) == []


@pytest.mark.parametrize("step", sorted(path.stem for path in PACKAGE.glob("steps/[a-z]*.py")))
def test_a_command_has_a_short_step_and_one_method_of_its_name(step):
    assert len((PACKAGE / "steps" / f"{step}.py").read_text().splitlines()) <= 130
    assert len(list(PACKAGE.glob(f"methods/*/{step}.py"))) == (step not in PLAIN)


def test_no_two_classes_share_a_name():
    texts = (path.read_text() for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class _?(\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []
