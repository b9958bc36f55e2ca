"""A regressor with several rows to a bar, against pandas' own last value of each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels._facade import core_of


@pytest.mark.parametrize(("bar", "row"), [("D", "60min"), ("60min", "5min"), ("W-FRI", "D")])
def test_each_bar_takes_the_last_value_inside_it(bar, row):
    rng = np.random.default_rng(0)
    times = pd.date_range("2021-01-02", periods=2800, freq=row, tz="Asia/Tokyo")
    fine = pd.Series(rng.normal(size=times.size), times, name="x").mask(rng.random(2800) < 0.1)
    last = fine.resample(bar).last()
    prices = pd.DataFrame({"close": np.exp(0.01 * rng.normal(size=last.size).cumsum())}, last.index)
    given = fine if row == "D" else fine.tz_convert("UTC")
    model = MultiFactorBNSModel.from_prices(prices, volume=False, regressors=given)
    assert_array_equal(core_of(model).sample.regressors["x"], last)
