"""What a command loads and compiles before its work. `scripts/bench` measures the time."""

import json
import os

import numpy as np
import pytest
from scipy.signal import find_peaks

import hpcseis
from helpers import ROOT, cli, python
from hpcseis.methods.records.continuous import _peaks
from hpcseis.parallel.alone import expect_no_peers
from hpcseis.runtime.compiling import REHEARSALS
from hpcseis.steps import _rehearsal

LOADED = (
    "import atexit, sys; from hpcseis.cli import main;"
    "atexit.register(lambda: print(*sys.modules)); main()"
)
# Prints the kernels that the rehearsals miss, and the signatures that only real commands need.
COVERED = """
import gc, json, sys
from pathlib import Path
import numba, hpcseis
from hpcseis.messages import muted
from hpcseis.steps._rehearsal import JOBS
from numba.core.caching import NullCache

def kernels():
    found = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return [each for each in found if not isinstance(each._cache, NullCache)]

def signatures():
    return {f"{each.__name__}{given}" for each in kernels() for given in each.signatures}

data = Path(sys.argv[1])
with muted():
    for job in JOBS.values():
        job()
    rehearsed = signatures()
    line = hpcseis.import_(data / "refrapy-02").survey
    model = hpcseis.tomo(hpcseis.pick(line).tables["picks"], iterations=2).model
    hpcseis.tstar(line, model=model)
    hpcseis.vs(hpcseis.dispersion(line).tables["curves"])
    hpcseis.tomo(data / "picks-koenigsee/koenigsee.sgt", solver="backprojection", iterations=1)
    area = data / "soda-lakes-3d"
    picks = hpcseis.pick(area / "shots", geometry=area / "geometry.csv").tables["picks"]
    hpcseis.tomo(picks, iterations=1)
idle = [each.__name__ for each in kernels() if not each.signatures]
print(json.dumps({"idle": idle, "more": sorted(signatures() - rehearsed)}))
"""
CALLED_BY_KERNELS = {"trial", "_first_root", "_probe", "_correlate"}  # loaded within their callers


def test_import_loads_only_what_it_needs(tmp_path):
    hpcseis.import_(_rehearsal._gathers(), output=tmp_path, figures=False, quiet=True)
    hpcseis.export(tmp_path / "survey.h5", output=tmp_path / "line.sgy")
    words = "import", tmp_path / "line.sgy", "-o", tmp_path / "out", "--no-figures", "--quiet"
    heavy = {"numba", "matplotlib", "jinja2", "obspy", "pyproj", "petsc4py", "rich"}
    heavy |= {f"scipy.{name}" for name in ("signal", "stats", "optimize", "interpolate")}
    assert heavy & set(python("-c", LOADED, *words).stdout.split()) == set()


def test_cached_kernels_load_without_the_compiler(hillside_csv, tmp_path):
    words = "tomo", hillside_csv, "--iterations", 1, "--no-figures", "--quiet", "-o", tmp_path
    loaded = set(python("-c", LOADED, *words).stdout.split())
    assert "numba" in loaded and not {"numba.np.arraymath", "scipy.stats"} & loaded


def test_the_rehearsals_compile_all_that_commands_use(data):
    assert tuple(_rehearsal.JOBS) == REHEARSALS
    found = json.loads(python("-c", COVERED, data).stdout)
    assert set(found["idle"]) <= CALLED_BY_KERNELS and found["more"] == []


def test_compiling_tells_of_a_cache_that_cannot_be_written():
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(ROOT / "LICENSE"))
    advice = json.loads(cli("doctor", "--compile", "--json", env=nowhere).stdout)["advice"]
    assert any("Set NUMBA_CACHE_DIR" in line for line in advice)


@pytest.mark.parametrize(
    "given", [{}, {"OMPI_MCA_pml": "ucx"}, {"OMPI_COMM_WORLD_SIZE": "1"}, {"PMIX_RANK": "0"}]
)
def test_mpi_is_cut_off_only_without_a_launcher_or_settings(given, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(given))
    expect_no_peers()
    assert (os.environ == given) == bool(given)


def test_the_short_way_to_one_burst_agrees_with_scipy():
    random = np.random.default_rng(0)
    for _ in range(1000):
        level = random.normal(size=random.integers(1, 30)).cumsum().round(random.integers(3))
        least, rise = level.max() - random.uniform(0, 4), random.uniform(0.1, 4)
        peaks = find_peaks(np.r_[level.min(), level, level.min()], least, prominence=rise)[0] - 1
        assert _peaks(level, least, rise).tolist() == peaks.tolist()
