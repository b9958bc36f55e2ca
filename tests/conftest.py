import os

# Test processes already fill the cores. This must come before numpy and matplotlib load.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel

from .support import PAPER, two_factor_sample

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # shrinking a failure can take minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="run one case of each test, and none that is marked thorough or needs market data",
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    first_cases = {}
    for item in items:
        if item.get_closest_marker("thorough") is None and "market" not in item.fixturenames:
            first_cases.setdefault((item.path, item.originalname), item)
    kept = set(first_cases.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = first_cases.values()


@pytest.fixture(scope="session")
def market():
    folder = os.environ.get("BNS_MARKET_DATA")
    if not folder:
        pytest.skip("needs market data: set BNS_MARKET_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def daily(market):
    paths = sorted((market / "daily").glob("*.csv"))
    assert len(paths) == 17
    return {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}


@pytest.fixture(scope="session")
def panel(market):
    """For each group, its assets' frames."""
    table = pd.read_parquet(market / "panel.parquet").set_index("date")
    return {
        group: [
            rows.drop(columns=["ticker", "group"])
            for _, rows in assets.groupby("ticker", sort=False)
        ]
        for group, assets in table.groupby("group")
    }


@pytest.fixture(scope="session")
def msft(market):
    frame = pd.read_csv(market / "paper/MSFT.csv", index_col=0, parse_dates=True).sort_index()
    frame = frame.loc["2003-04-11":"2008-02-05"]
    return np.log(frame["Close"]).diff(), frame["Volume"] / 1e9


@pytest.fixture
def data():
    """Returns and volume from the paper's process, on 801 business days."""
    path = PAPER.simulate(801, rng=1).set_axis(pd.bdate_range("2015-01-01", periods=801))
    return path["returns"].copy(), path["volume"].copy()


@pytest.fixture
def res(data):
    return BNSVolumeModel(*data).fit()


@pytest.fixture(params=["paper", "constant", "adaptive"])
def build(request):
    """Each kind of model in turn, as a function of its data."""
    if request.param == "paper":
        return BNSVolumeModel
    return lambda *args, **kwargs: MultiFactorBNSModel(*args, scale=request.param, **kwargs)


@pytest.fixture
def rich_data():
    """As ``data``, but with two factors and an adaptive scale."""
    returns, volume = two_factor_sample("adaptive", 801, seed=2)
    index = pd.bdate_range("2015-01-01", periods=801, name="day")
    return pd.Series(returns, index, name="ret"), pd.Series(volume[1:], index, name="shares")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
