import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel

from ..sample.test_sample import sessions
from ..support import assert_same, flawed_data


@pytest.mark.parametrize(("scheme", "share"), [("end", 1), ("start", 0), ("trapezoid", 0.5)])
def test_residuals_by_hand(data, res, scheme, share):
    (x, tau), (_, _, rate, mu, beta, sigma, rho) = data, res.params
    y = (share * tau + (1 - share) * tau.shift()) / 250
    expected = (x - mu / 250 - beta * y - rho * (tau.diff() + rate * y)) / (sigma * np.sqrt(y))
    assert_allclose(res.get_resid(scheme), expected.iloc[1:])
    assert_allclose(res.volatility, sigma * np.sqrt(tau.iloc[1:]))
    assert_allclose(res.resid_raw + res.fittedvalues, x.iloc[1:])


@pytest.mark.parametrize("refit", [False, True])
def test_append_equals_apply_on_the_joined_data(build, rich_data, refit):
    x, tau = rich_data
    tau.iloc[599] = np.nan  # so the first new transition is dropped too
    res = build(x.iloc[:600], tau.iloc[:600], missing="drop").fit(cov_type="HAC", fixed={"mu": 0})
    appended = res.append(x.iloc[600:], tau.iloc[600:], refit)
    assert_same(appended, res.apply(x, tau, refit))
    kept = getattr(res.model, "scale", "") == "adaptive"  # which needs no volume for a return
    assert (res.nobs, appended.nobs, appended.fixed) == (598 + kept, 798 + 2 * kept, {"mu": 0})
    assert appended.params.equals(res.params) != refit
    assert ("another sample" in str(appended.summary())) != refit


def test_forecast_errors_are_standardized_and_summarized(build, rich_data):
    res = build(*rich_data).fit()
    errors = (rich_data[0] - res.fittedvalues).dropna() / np.sqrt(res.conditional_variance)
    assert_allclose(res.std_resid, errors)
    assert res.summary().tables[4].data[0][2:] == ["Kurtosis:", f"{stats.kurtosis(errors) + 3:.3f}"]


def test_apply_says_that_a_filter_starts_afresh_on_a_short_stretch(rich_data):
    short = [series.iloc[-60:] for series in rich_data]
    for scale in ("adaptive", "constant"):
        with pytest.warns(UserWarning, match="starts afresh on these 59 rows"):
            MultiFactorBNSModel(*rich_data, scale=scale).fit().apply(*short)
    assert BNSVolumeModel(*rich_data).fit().apply(*short).nobs == 59


def test_append_one_row_at_a_time_and_across_a_night(data):
    x, tau = (series.iloc[:300].set_axis(sessions(50, range(10, 16))) for series in data)
    res = grown = BNSVolumeModel(x.iloc[:293], tau.iloc[:293], overnight="drop").fit()
    for row in range(293, 300):
        grown = grown.append(x.iloc[[row]], tau.iloc[[row]])
    with pytest.warns(UserWarning, match="leaves out the overnight variance"):
        assert_same(grown, res.apply(x, tau))
    minutes = sessions(2, 9 + np.arange(400) / 60)
    x, tau = (series.iloc[:800].set_axis(minutes) for series in data)
    assert (
        BNSVolumeModel(x.iloc[:788], tau.iloc[:788]).fit().append(x.iloc[788:], tau.iloc[788:]).nobs
        == 799
    )


def test_append_checks_that_the_rows_follow_on(data):
    x, tau = data
    res = BNSVolumeModel(x.iloc[:500], tau.iloc[:500]).fit()
    one = res.append(*(pd.Series([series.iloc[500]], [x.index[500]]) for series in data))
    assert one.forecast().index[0] == x.index[501]
    with pytest.warns(UserWarning, match="no rows for 141 days"):
        res.append(x.iloc[600:], tau.iloc[600:])
    with pytest.raises(ValueError, match="times as long"):
        res.append(x.iloc[500::5], tau.iloc[500::5])
    plain = [series.reset_index(drop=True) for series in data]
    with pytest.warns(UserWarning, match="repeat labels"):
        BNSVolumeModel(*plain).fit().append(*(series.iloc[-3:] for series in plain))


def test_bad_rows_to_append(data, res):
    with pytest.raises(ValueError, match="not sorted"):
        res.append(*(series.iloc[:5] for series in data))
    with pytest.raises(TypeError, match="pandas objects"):
        res.append([0.1], [1.0])
    plain = BNSVolumeModel(*(series.to_numpy() for series in data)).fit()
    with pytest.raises(ValueError, match="does not begin with"):
        plain.append([0.1], [1.0, 2.0])
    assert plain.append([0.1], [data[1].iloc[-1], 2.0]).nobs == 801


@flawed_data
def test_new_data_in_other_units_or_bars_are_noticed(data):
    x, tau = data
    res = BNSVolumeModel(x.iloc[:700], tau.iloc[:700]).fit()
    with pytest.warns(UserWarning, match="new volume is about"):
        res.append(x.iloc[[700]], 1e9 * tau.iloc[[700]])
    with pytest.warns(UserWarning, match="new returns is about"):
        res.apply(100 * x, tau)
    res.remove_data()
    with pytest.raises(ValueError, match="7 times as long"):
        res.apply(x.resample("W").sum(), tau.resample("W").sum(), refit=True)
