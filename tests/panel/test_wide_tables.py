import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, fit_many

from ..support import PAPER


@pytest.fixture
def panel():
    paths = PAPER.simulate(400, 8, rng=0).set_axis(pd.bdate_range("2020", periods=400))
    return (paths[name].set_axis(list("abcdefgh"), axis=1).copy() for name in ("returns", "volume"))


@pytest.mark.parametrize("options", [{}, {"fixed": {"rho": 0}}, {"method": "optimal"}])
def test_equals_a_loop_and_one_bad_asset_does_not_stop_the_rest(panel, options):
    returns, volume = panel
    returns.iloc[:100, 1] = volume.iloc[:99, 1] = np.nan
    returns.iloc[300:, 2] = volume.iloc[200, 2] = np.nan
    volume["d"], volume["e"] = 5.0, -volume["e"]
    returns["f"], returns["g"] = np.nan, "text"
    fits = fit_many(returns, volume.drop(columns="h").iloc[:, ::-1], **options)
    for asset in "abc":
        res = BNSVolumeModel(returns[asset], volume[asset], missing="drop").fit(**options)
        assert_allclose(fits.params.loc[asset], res.params, rtol=1e-9)
        assert_allclose(fits.bse.loc[asset], res.bse, rtol=1e-9)
        assert fits.table.at[asset, "nobs"] == res.nobs
    assert list(fits.table["dropped"].iloc[:3]) == [0, 0, 2]
    assert fits.table.at["d", "nobs"] == 399  # although it has no fit
    causes = {"d": "constant", "e": "negative", "f": "no date", "g": "text", "h": "No volume"}
    assert list(fits.failures.index) == list(causes)
    for asset, cause in causes.items():
        assert cause in fits.table.at[asset, "reason"] and cause in str(fits.summary())
        assert fits.params.loc[asset].isna().all()


def test_missing_raise_fails_only_gaps_within_an_asset(panel):
    returns, volume = panel
    volume.iloc[:50, 0] = volume.iloc[200, 1] = np.nan
    assert list(fit_many(returns, volume, missing="raise").failures.index) == ["b"]


def test_arrays_and_a_leading_volume(panel):
    returns, volume = panel
    expected = fit_many(returns, volume).params
    assert_allclose(fit_many(returns.iloc[1:], volume).params, expected)
    assert_allclose(fit_many(returns.to_numpy()[1:], volume.to_numpy()).params, expected)
    with pytest.raises(ValueError, match="indexes"):
        fit_many(returns, volume.reset_index(drop=True))
    with pytest.raises(ValueError, match="a column for each asset"):
        fit_many(returns["a"], volume["a"])


def spoil(kind, returns, volume):
    """Put one kind of flaw into the asset "c"."""
    if kind == "zero volume":
        volume.iloc[100:130, 2] = 0.0
    elif kind == "halt":
        returns.iloc[100:110, 2] = 0.0
        volume.iloc[100:110, 2] = volume.iloc[99, 2]
    elif kind == "wild price":
        returns.iloc[[100, 103], 2] = [0.7, -0.7]
    elif kind == "wild volume":
        volume.iloc[100, 2] *= 1e4
    elif kind == "change of unit":
        volume.iloc[200:, 2] *= 1e3
    elif kind == "unfinished bar":
        volume.iloc[-1, 2] = volume.iloc[-2, 2] / 12
    elif kind == "missing dates":
        return returns.drop(returns.index[100:130]), volume.drop(volume.index[100:130])
    return returns, volume


@pytest.mark.parametrize(
    "kind",
    [
        "zero volume",
        "halt",
        "wild price",
        "wild volume",
        "change of unit",
        "unfinished bar",
        "missing dates",
    ],
)
def test_the_batched_fit_warns_as_any_other_does(panel, kind):
    returns, volume = spoil(kind, *panel)
    returns.iloc[350:, 0] = np.nan  # and one asset ends early
    with pytest.warns(ValueWarning, match="Flawed data.*'c'") as batched_warnings:
        batched = fit_many(returns, volume)
    with pytest.warns(ValueWarning) as looped_warnings:
        looped = fit_many(returns, volume, cov_type="robust")
    assert [str(w.message) for w in batched_warnings] == [str(w.message) for w in looped_warnings]
    assert kind in " ".join(batched.warnings[["c"]])
    assert "Its prices end" in " ".join(batched.warnings[["a"]])
    assert batched.warnings.equals(looped.warnings)
