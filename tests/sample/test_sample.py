import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel


def changed(series, row, value):
    series = series.astype(object if isinstance(value, str) else float)
    series.iloc[row] = value
    return series


def test_every_way_to_align_gives_the_same_fit(data, res):
    x, tau = data
    early = pd.Series([7.0], [x.index[0] - pd.Timedelta(days=1)])
    for endog, exog in [
        (changed(x, 0, np.nan), tau),
        (x.iloc[1:], tau),
        (x.iloc[1:], pd.concat([early, tau])),
        (x.to_frame(), tau.to_frame()),
        (x.iloc[1:], tau.to_numpy()),
        (x.to_numpy(), tau),
    ]:
        other = BNSVolumeModel(endog, exog).fit()
        assert_allclose(other.params, res.params, rtol=1e-13)
        assert other.resid.index.equals(x.index[1:])


def test_arrays_give_arrays(data, res):
    other = BNSVolumeModel(data[0].tolist()[1:], data[1].to_numpy()).fit()
    assert_allclose(other.params, res.params)
    outputs = other.bse, other.resid, other.cov_params(), other.conf_int(), other.volatility
    assert {type(output) for output in outputs} == {np.ndarray}
    assert type(other.get_forecast(2).value_at_risk()) is np.ndarray


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", "Float64", "int64[pyarrow]", object])
def test_large_volumes_of_any_dtype(data, dtype):
    shares = (data[1] * 1e10).round()
    expected = BNSVolumeModel(data[0], shares).fit().params
    converted = shares.astype("int64").astype(dtype)
    assert_allclose(
        BNSVolumeModel(data[0].astype("double[pyarrow]"), converted).fit().params, expected
    )


INDEXES = {
    "zoned": lambda index: index.tz_localize("America/New_York"),
    "period": lambda index: index.to_period("D"),
    "no frequency": lambda index: pd.DatetimeIndex(index.values),
    "date objects": lambda index: pd.Index(index.date),
    "text": lambda index: index.strftime("%Y-%m-%d"),
    "arrow": lambda index: pd.Index(pd.array(index.values, "timestamp[ns][pyarrow]")),
    "US text": lambda index: index.strftime("%m/%d/%Y"),
    "compact": lambda index: index.strftime("%Y%m%d").astype(int),
    "integers": lambda index: pd.Index(np.arange(index.size) * 2),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index(data, res, kind):
    index = INDEXES[kind](data[0].index)
    other = BNSVolumeModel(*(series.set_axis(index) for series in data)).fit()
    assert_allclose(other.params, res.params)
    assert other.resid.index.equals(index[1:])
    assert_allclose(other.forecast(2), res.forecast(2))
    if kind != "integers":
        with pytest.raises(ValueError, match="not sorted"):
            BNSVolumeModel(*(series.set_axis(index).iloc[::-1] for series in data))


def sessions(days, hours, zone=None):
    stamps = [
        day + pd.Timedelta(hours=h)
        for day in pd.bdate_range("2020-01-06", periods=days)
        for h in hours
    ]
    return pd.DatetimeIndex(stamps).tz_localize(zone)


@pytest.mark.parametrize(
    ("index", "per_year"),
    [
        (pd.bdate_range("2020", periods=330)[np.arange(330) % 11 > 0], 250),
        (pd.bdate_range("2020", periods=300, freq="C", weekmask="Sun Mon Tue Wed Thu"), 250),
        (pd.date_range("2020", periods=300, tz="Europe/Berlin"), 365),
        (pd.date_range("2020", periods=300, freq="W"), 52),
        (pd.period_range("1990", periods=300, freq="M"), 12),
        (pd.period_range("1940", periods=300, freq="Q"), 4),
        (pd.date_range("2020", periods=300, freq="60min"), 365 * 24),
        (pd.date_range("2020", periods=300, freq="14D"), 365 / 14),
        (sessions(50, range(10, 16), "America/New_York"), 250 * 6),
    ],
)
def test_dt_comes_from_the_index(data, index, per_year):
    series = [values.iloc[:300].set_axis(index) for values in data]
    assert_allclose(BNSVolumeModel(*series).dt, 1 / per_year)
    assert BNSVolumeModel(*series, dt=0.5).dt == 0.5


def test_nights_can_be_dropped(data):
    series = [values.iloc[:300].set_axis(sessions(50, range(10, 16))) for values in data]
    res = BNSVolumeModel(*series, overnight="drop").fit()
    assert (res.nobs, BNSVolumeModel(*series).nobs) == (250, 299)
    assert 10 not in res.resid.index.hour
    assert "49 transitions across a night" in str(res.summary())


def test_dropping_never_joins_days(data):
    x, tau = changed(data[0], 100, np.nan), changed(data[1], 300, np.nan)
    res = BNSVolumeModel(x, tau, missing="drop").fit()
    assert res.resid.index.equals(x.index.delete([0, 100, 300, 301]))
    kept = pd.DataFrame({"x": x, "before": tau.shift(), "after": tau}).dropna()
    slope = np.polyfit(kept["before"], kept["after"], 1)[0]
    assert_allclose(res.params["lambda"], -250 * np.log(slope))
    assert "3 transitions touch missing values" in str(res.summary())
    absent = BNSVolumeModel(x.dropna(), tau.dropna(), missing="drop").fit()
    assert_allclose(absent.params, res.params)
    formula = BNSVolumeModel.from_formula("x ~ tau", {"x": x, "tau": tau}, missing="drop")
    assert_allclose(formula.fit().params, res.params)


def test_zero_volume_is_ordinary_data(build, rich_data):
    res = build(rich_data[0], changed(rich_data[1], [50, 51, 400], 0)).fit()
    assert res.nobs == 800
    assert list(np.flatnonzero(res.resid.isna())) == [49, 50, 399]
    assert (res.conditional_variance > 0).all()
    assert np.isfinite(res.get_prediction().value_at_risk()).all()
    assert np.isfinite(res.test_normality()["pvalue"]).all() and res.ljungbox().notna().all(
        axis=None
    )
    assert ["Undefined (zero volume):", "3"] in [row[2:] for row in res.summary().tables[3].data]


BAD = {
    "missing .NaN. at 2015-01-08 .row 5.": lambda x, v: (changed(x, 5, np.nan), v),
    "volume. is missing .NaN. at row 0": lambda x, v: (x.values, changed(v, 0, np.nan).values),
    "infinite at 2015-01-08": lambda x, v: (x, changed(v, 5, np.inf)),
    "negative at 2015-01-08": lambda x, v: (x, changed(v, 5, -1)),
    "text at 2015-01-08": lambda x, v: (x, changed(v, 5, "n/a")),
    "must be numeric": lambda x, v: (x, v > 4),
    "Volume is constant": lambda x, v: (x, v * 0 + 3),
    "returns are constant": lambda x, v: (x * 0, v),
    "Too few": lambda x, v: (x.iloc[:5], v.iloc[:5]),
    "Too few observations": lambda x, v: ([], []),
    "lengths do not match": lambda x, v: (x.values[:-2], v.values),
    "indexes of returns and volume do not match": lambda x, v: (x, v.tz_localize("UTC")),
    "a volume but no return at 2015-01-08": lambda x, v: (x.drop(x.index[5]), v),
    "a return but no volume at 2015-01-08": lambda x, v: (x, v.drop(x.index[5])),
    "hold no dates": lambda x, v: (pd.Series(x.values[1:]), pd.Series(v.values)),
    "not sorted": lambda x, v: (x.iloc[::-1], v.iloc[::-1]),
    "repeated date 2015-01-01": lambda x, v: (x.iloc[[0, *range(99)]], v.iloc[[0, *range(99)]]),
    "must be one column": lambda x, v: (x, pd.concat([v, v], axis=1)),
    "is required": lambda x, v: (None, v),
    "Change its unit": lambda x, v: (x, v * 1e40),
}


@pytest.mark.parametrize("message", BAD)
@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
def test_bad_data(data, model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(*BAD[message](*data))


@pytest.mark.parametrize(
    ("model", "fit", "message"),
    [
        ({"distribtion": "ig"}, {}, "distribtion"),
        ({"missing": "none"}, {}, "missing must be one of"),
        ({"dt": 0}, {}, "dt must be finite and positive"),
        ({}, {"method": "mle"}, "method must be one of"),
        ({}, {"cov_type": "HC3"}, "cov_type must be one of"),
        ({}, {"cov_type": "model", "cov_kwds": {"maxlags": 3}}, "only to cov_type='HAC'"),
        ({}, {"cov_type": "HAC", "cov_kwds": {"lags": 3}}, "Unknown cov_kwds"),
        ({}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 900}}, "maxlags must be below"),
        ({}, {"fixed": {"nu": 1}}, "fixed parameter must be one of"),
        ({}, {"fixed": {"mu": np.nan}}, "must be finite"),
        ({}, {"maxiter": 5}, "only to method='optimal'"),
    ],
)
def test_bad_options(data, model, fit, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BNSVolumeModel(*data, **model).fit(**fit)


def test_prices_passed_as_returns(data):
    with pytest.warns(ValueWarning, match="look like prices"):
        BNSVolumeModel(100 * np.exp(data[0].cumsum()), data[1])


def test_later_changes_to_the_input_do_not_reach_the_model(data, res):
    x, tau = (series.to_numpy(copy=True) for series in data)
    model = BNSVolumeModel(x, tau)
    x[:], tau[:] = 0, 0
    assert_allclose(model.fit().params, res.params)


def test_formulas(data, res):
    frame = pd.DataFrame({"ret": data[0], "traded shares": data[1].astype("Float64")})
    unit = 10  # noqa: F841
    model = BNSVolumeModel.from_formula("ret ~ I(Q('traded shares') / unit) - 1", frame)
    other = model.fit()
    assert_allclose(other.params / other.bse, res.params / res.bse)
    assert BNSVolumeModel.from_formula("ret ~ abs(ret)", frame, frame.index[:50]).nobs == 49
    subset = frame.index.year != 2016
    with pytest.raises(ValueError, match="leaves out rows"):
        BNSVolumeModel.from_formula("ret ~ abs(ret)", frame, subset)
    holed = BNSVolumeModel.from_formula("ret ~ abs(ret)", frame, subset, missing="drop")
    assert holed.nobs == subset.sum() - 2
    for formula, message in [
        ("ret ~ ret:ret2", "one column"),
        ("ret ~ 1", "one column"),
        ("ret ~ v", "columns are"),
        ("~ ~", "parse"),
    ]:
        with pytest.raises(ValueError, match=message):
            BNSVolumeModel.from_formula(formula, frame)


@pytest.mark.parametrize("first", [0, 1])
def test_polars_series_give_labelled_results(data, res, first):
    returns, volume = pl.Series("ret", data[0].to_numpy()), pl.Series("shares", data[1].to_numpy())
    found = BNSVolumeModel(returns[first:], volume).fit()
    pd.testing.assert_series_equal(found.params, res.params)
    assert (found.model.endog_names, found.model.exog_names) == ("ret", ["shares"])
    assert list(found.resid.index[[0, -1]]) == [1 - first, 800 - first]
    longer = (
        BNSVolumeModel(returns[first:700], volume[:700])
        .fit()
        .append(returns[700:], volume[700:], refit=True)
    )
    pd.testing.assert_series_equal(longer.resid, found.resid)
    pd.testing.assert_series_equal(found.apply(returns[first:], volume).resid, found.resid)


def test_arrow_backed_text_works_in_a_formula(rich_data):
    frame = pd.DataFrame(
        {"ret": rich_data[0], "volume": rich_data[1], "season": ["a", "b", "c"] * 267}
    )
    expected, found = (
        MultiFactorBNSModel.from_formula("ret ~ volume + season", table).fit().params
        for table in (frame, frame.astype({"season": pd.ArrowDtype(pa.string())}))
    )
    pd.testing.assert_series_equal(found, expected)
