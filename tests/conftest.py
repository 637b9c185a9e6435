import importlib.util

import pytest

import hpcseis
from benchmarks import _hillside as hillside
from helpers import DATA, need
from pictures._browser import CHROMIUM, chromium


@pytest.fixture(scope="session")
def data():
    """The folder of public field data."""
    need(DATA.is_dir(), f"no public data in {DATA}; set HPCSEIS_DATA")
    return DATA


@pytest.fixture(scope="session")
def hillside_picks():
    """Noisy picks over the two-body hillside, made on a finer grid than any inversion uses."""
    exact = hpcseis.traveltime(hillside.true_model(), hillside.survey(20, 64), quiet=True)
    return hillside.with_noise(exact.tables["picks"], 0.0005)


@pytest.fixture(scope="session")
def hillside_csv(hillside_picks, tmp_path_factory):
    path = tmp_path_factory.mktemp("hillside") / "picks.csv"
    hillside_picks.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def browser():
    need(CHROMIUM and importlib.util.find_spec("playwright"), "no Chromium or no playwright")
    with chromium() as launched:
        yield launched
