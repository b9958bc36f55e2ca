import numpy as np
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, EstimationError, MultiFactorBNSModel, rolling_fit

from ..support import PAPER


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (BNSVolumeModel, {}),
        (BNSVolumeModel, {"fixed": {"beta": 0}}),
        (BNSVolumeModel, {"method": "optimal", "cov_type": "robust"}),
        (MultiFactorBNSModel, {}),
    ],
)
@pytest.mark.parametrize("expanding", [False, True])
def test_equals_a_loop_of_fit(rich_data, model, options, expanding):
    x, tau = rich_data
    x.iloc[450] = np.nan
    rolled = rolling_fit(
        model(x, tau, missing="drop"), 400, step=133, expanding=expanding, **options
    )
    dates = x.dropna().index
    assert rolled.params.index.equals(dates[400::133])
    for stop in range(400, 800, 133):
        rows = slice(dates[0 if expanding else stop - 400], dates[stop])
        res = model(x[rows], tau[rows], missing="drop").fit(**options)
        assert_allclose(rolled.params.loc[dates[stop]], res.params, rtol=1e-9)
        assert_allclose(rolled.bse.loc[dates[stop]], res.bse, rtol=1e-8)


@pytest.mark.parametrize("window", [250, 1000, 40_000])
def test_running_sums_stay_accurate_when_volume_falls_by_many_orders(window):
    path = PAPER.simulate(40_001, rng=0)
    x, tau = path["returns"].to_numpy(), path["volume"].to_numpy() * np.logspace(12, 0, 40_001)
    params = rolling_fit(BNSVolumeModel(x, tau), window).params
    assert len(params) == 40_001 - window
    for first in np.unique(np.linspace(0, 40_000 - window, 25).astype(int)):
        rows = slice(first, first + window + 1)
        assert_allclose(
            params.iloc[first], BNSVolumeModel(x[rows], tau[rows]).fit().params, rtol=1e-8
        )


def test_failed_windows_have_their_reason(data):
    x, tau = data
    tau.iloc[300:400] = 2.0
    rolled = rolling_fit(BNSVolumeModel(x, tau), 50)
    assert rolled.failures.index.equals(rolled.params.index[rolled.params["nu"].isna()])
    assert rolled.bse.isna().equals(rolled.params.isna())
    assert "constant" in rolled.failures[tau.index[380]]
    with pytest.raises(EstimationError, match="constant"):
        BNSVolumeModel(x.iloc[330:381], tau.iloc[330:381]).fit()
    assert f"{len(rolled.failures)} of 751 fits failed" in str(rolled.summary())
    assert_allclose(rolled.plot().axes[2].lines[0].get_ydata(), rolled.params["lambda"])


def test_bad_requests(res):
    with pytest.raises(ValueError, match="longer than the 800"):
        rolling_fit(res.model, 801)
    with pytest.raises(TypeError, match="pass res.model"):
        rolling_fit(res, 100)
    with pytest.raises(TypeError, match="windw"):
        rolling_fit(res.model, 100, windw=3)
