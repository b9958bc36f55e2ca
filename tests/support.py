"""Processes, reference values and tolerances that several test files use."""

import contextlib
import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

from bns_statsmodels import BNSProcess, BNSVolumeResults, MultiFactorBNSModel
from bns_statsmodels._facade import core_of
from bns_statsmodels.multifactor.adaptive.constants import Calibration, fitted_constants
from bns_statsmodels.sample.sample import Sample

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((ROOT / "tests/reference.json").read_text())
CASES = REFERENCE["processes"]
PROCESSES = {name: BNSProcess(c["params"], c["distribution"]) for name, c in CASES.items()}
PAPER, IG = PROCESSES["paper_ibm"], PROCESSES["inverse_gaussian"]

TWO_FACTORS = {
    "constant": np.array([5, 1.2, 250, 8, 0.6, 0.2, -0.02, 0.1, -0.001]),
    "adaptive": np.array([5, 1.2, 250, 8, 0.6, 0.05, 0.1, 0.5, 0.36, 0.9, 0.4, 0.85, 0.3]),
}
# Standard errors allowed in a random test: a right result fails once in 16,000 seeds.
Z = 4
# For tests of something else, whose data have a flaw on purpose or by nature.
flawed_data = pytest.mark.filterwarnings("ignore:Flawed data")


def two_factor_forecaster(scale, params=None):
    # The noise is that of the volume that these parameters give.
    facts = Calibration(fitted_constants("closes"), 0.34, 4.0, 1.5e-4, 0.0, 1.0, True).as_dict()
    any_data = np.random.default_rng(0).random((2, 100)) - [[0.5], [0]]
    params = TWO_FACTORS[scale] if params is None else params
    return core_of(MultiFactorBNSModel(*any_data, scale=scale)).forecaster(params, facts)


def two_factor_sample(scale, nobs, seed):
    """Returns, and volume with its leading value."""
    paths = two_factor_forecaster(scale).simulate(nobs, 1, None, np.random.default_rng(seed))
    return paths.returns[0], np.append(paths.opening, paths.volume)


def market_frame(index, seed, variance=1.0, volume=1.0, night=0.15):
    """A vendor's frame from the adaptive model, times these effects on each row.

    Within a bar the log price is a Brownian bridge, after a night that has a share of its variance.
    """
    forecaster, rng = two_factor_forecaster("adaptive"), np.random.default_rng(seed)
    returns, volumes = two_factor_sample("adaptive", len(index), seed)
    sd = forecaster.filter(Sample(returns, volumes)).volatility * np.sqrt(variance / 250)
    returns = returns * np.sqrt(variance)
    gap = night * returns + sd * np.sqrt(night * (1 - night)) * rng.normal(size=sd.size)
    body = returns - gap
    reach = np.sqrt(body**2 + 2 * (1 - night) * sd**2 * rng.exponential(size=(2, sd.size)))
    close = returns.cumsum()
    logs = [close - body, close - (body - reach[0]) / 2, close - (body + reach[1]) / 2, close]
    frame = pd.DataFrame(100 * np.exp(np.transpose(logs)), index, ["open", "high", "low", "close"])
    return frame.assign(volume=1e6 * volumes[1:] * volume)


def weekdays(count):
    return pd.DatetimeIndex(pd.bdate_range("2012-01-02", periods=count).values, name="date")


def returns_and_volume(frame):
    return np.log(frame["close"]).diff(), frame["volume"]


def qlike(res, rows=slice(None)):
    return (np.log(res.conditional_variance) + res.std_resid**2)[rows]


def assert_below(draws, bound):
    """The mean is below the bound by more than sampling error."""
    draws = np.asarray(draws)
    assert draws.mean() + Z * draws.std(ddof=1) / np.sqrt(draws.size) < bound, draws.mean()


def assert_mean(draws, expected):
    """The mean over the first axis is within sampling error of what is expected."""
    draws = np.asarray(draws)
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    np.testing.assert_array_less(abs(draws.mean(axis=0) - np.asarray(expected)), Z * error)


def assert_rate(hits, probability):
    """The count over the first axis is one that a binomial law can give."""
    hits = np.asarray(hits)
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(Z), len(hits), probability)
    counts = hits.sum(axis=0)
    assert np.all((low <= counts) & (counts <= high)), (counts, low, high)


def rejects(pvalues, level=0.05):
    """Whether each test rejects. A bare comparison would count a NaN as a null that stands.

    Pandas objects keep their labels. A p-value at the level rejects, as a bootstrap's must.
    """
    values = np.asarray(pvalues, float)
    valid = (values >= 0) & (values <= 1)
    assert values.size, "no p-values"
    assert valid.all(), f"not probabilities: {values[~valid]}"
    return (pvalues if isinstance(pvalues, pd.Series | pd.DataFrame) else values) <= level


def excludes(lower, upper, truth):
    """Whether each interval misses the truth. A bare comparison would let NaN ends cover it."""
    assert np.all(lower <= upper), f"not intervals: {lower}, {upper}"
    return (truth < lower) | (upper < truth)


def price_frame(returns, volume):
    return pd.DataFrame({"Close": 100 * np.exp(returns.cumsum()), "Volume": volume})


def code_blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text("utf-8"), re.M | re.S)


@contextlib.contextmanager
def others_warnings_ignored():
    """For imports of, and calls into, other libraries that warn about their own internals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def reloaded(res, **options):
    buffer = io.BytesIO()
    res.save(buffer, **options)
    return BNSVolumeResults.load(io.BytesIO(buffer.getvalue()))


def assert_same(first, second):
    assert str(first.summary()) == str(second.summary())
    assert_frame_equal(first.cov_params(), second.cov_params())
    assert_series_equal(first.resid, second.resid)
    options = {"cumulative": True, "method": "empirical"}
    assert_frame_equal(*(r.get_forecast(2).summary_frame(**options) for r in (first, second)))


@contextlib.contextmanager
def file_size_limit(size):
    """As ``ulimit -f``: a write beyond it fails part of the way through, as on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def as_file(frame, **options):
    return io.StringIO(frame.to_csv(**options))
