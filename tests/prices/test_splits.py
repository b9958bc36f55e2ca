"""Splits that the vendor missed: found, warned of, and then confirmed or dismissed."""

import ast
import itertools
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    MultiFactorBNSModel,
    check_prices,
    fit_many,
    read_panel,
    read_prices,
)
from bns_statsmodels.prices.adjusting.reconcile import reconcile
from bns_statsmodels.prices.checking.suspected_splits import suspected_splits
from bns_statsmodels.prices.loading.sources import read_history

from ..cli.test_main import run
from ..sample.test_flaw_warnings import warnings_of
from ..sample.test_sample import sessions
from ..support import Z, market_frame, reloaded, returns_and_volume, weekdays

TRUE = market_frame(weekdays(400), 5)
RETURNS, VOLUME = returns_and_volume(TRUE)
DAY = TRUE.index.strftime("%Y-%m-%d")


def unadjusted(frame, splits, volume_too=True):
    """As traded, given the ratio of the split in each of some rows."""
    factor = np.ones(len(frame))
    for row, ratio in splits.items():
        factor[:row] *= ratio
    prices = frame.drop(columns="volume").mul(factor, axis=0)
    return prices.assign(volume=frame["volume"] / (factor if volume_too else 1))


def suspects(frame, **options):
    found = suspected_splits(reconcile(read_history(frame, options)))
    return {flaw.first: flaw.ratio for flaw in found}


@pytest.mark.parametrize("ratio", [1.25, 1.5, 2, 7, 0.1])
def test_a_split_is_found_whatever_the_column_is_called(ratio):
    for row, volume_too in itertools.product([2, 200, 399], [True, False]):
        raw = unadjusted(TRUE, {row: ratio}, volume_too)
        for frame in (raw, raw.assign(adj_close=raw["close"])):
            assert suspects(frame) == {row: pytest.approx(ratio)}
        if not 1 < ratio < 2:
            assert list(suspects(raw[["close", "volume"]])) == [row]


def test_a_ratio_that_is_not_round_is_given_as_it_is_seen():
    (message,) = warnings_of(lambda: BNSVolumeModel.from_prices(unadjusted(TRUE, {200: 1.74})))
    assert re.search(r"about a 1\.7\d-for-1.*splits=\{'2012-10-08': RATIO\}", message)


@pytest.mark.parametrize(
    ("columns", "calm"),
    [
        (list(TRUE), " overnight, with an ordinary range and ordinary trading, as in"),
        (["open", "high", "low", "close"], " overnight, with an ordinary range, as in"),
        (["close", "volume"], " on ordinary trading, as in"),
        (["close"], ", as in"),
    ],
)
def test_the_evidence_speaks_only_of_columns_that_the_data_have(columns, calm):
    frame = unadjusted(TRUE, {200: 7})[columns]
    (evidence,) = check_prices(frame, volume=None if "volume" in columns else False)["evidence"]
    assert re.search(rf"multiplied by [\d.]+{calm}", evidence)


def test_a_fall_that_was_traded_or_busy_is_no_split():
    fallen = unadjusted(TRUE, {200: 1.5}, volume_too=False)
    traded, busy, wide = (fallen.copy() for _ in range(3))
    traded.loc[DAY[200], ["open", "high"]] *= 1.5
    busy.loc[DAY[200], "volume"] *= 20
    wide.loc[DAY[200], "low"] *= 0.75
    assert [suspects(frame) for frame in (traded, busy, wide)] == [{}, {}, {}]


def test_a_split_is_found_in_hourly_and_weekly_bars_and_behind_a_missing_price():
    hourly = market_frame(
        sessions(60, range(10, 17)), 1, 1 / 7, np.tile([12, 1, 1, 1, 1, 1, 4], 60)
    )
    assert suspects(unadjusted(hourly, {210: 1.5})) == {210: 1.5}
    weekly = TRUE.set_axis(pd.date_range("2005", periods=400, freq="W"))
    inside = unadjusted(weekly, {200: 2})
    inside.iloc[200, :2] *= 2  # its open and its high came before the split
    assert suspects(inside) == {200: 2}
    for label in (199, 200):  # by the day on which the week ends, or begins
        assert not suspects(inside, splits={weekly.index[label] + pd.Timedelta(days=3): 2})
    holed = unadjusted(TRUE, {200: 2})
    holed.iloc[199] = np.nan
    assert list(suspects(holed)) == [200]


def test_the_warning_gives_each_date_its_ratio_the_effect_and_advice_that_works():
    raw = unadjusted(TRUE, {100: 2, 390: 7})
    (message,) = warnings_of(lambda: MultiFactorBNSModel.from_prices(raw))
    assert re.search(f"{DAY[100]}: .*2-for-1.*{DAY[390]}: .*7-for-1", message)
    effect = float(re.search(r"returns by ([\d.]+),", message)[1])
    assert effect == pytest.approx(np.log(raw["close"]).diff().std() / RETURNS.std(), rel=0.01)
    assert "7-for-1" in " ".join(
        str(warned(MultiFactorBNSModel.from_prices, raw).fit().summary()).split()
    )

    splits = ast.literal_eval(re.search(r"splits=(\{.*?\})", message)[1])
    model = MultiFactorBNSModel.from_prices(raw, splits=splits)
    assert_allclose(np.c_[model.endog, model.exog], np.c_[RETURNS, VOLUME][1:], atol=1e-12)
    assert "was confirmed" in " ".join(str(model.fit().summary()).split())
    assert_allclose(read_prices(raw, splits=splits), TRUE[["close", "volume"]])
    assert not check_prices(raw, splits=splits)["serious"].any()


def warned(call, *args, **options):
    with pytest.warns(ValueWarning, match="split"):
        return call(*args, **options)


def test_a_volume_that_is_adjusted_already_is_not_adjusted_again():
    found = read_prices(unadjusted(TRUE, {200: 4}, volume_too=False), splits={DAY[200]: 4})
    assert_allclose(found, TRUE[["close", "volume"]])


def test_a_ratio_of_one_dismisses_a_suspicion_or_a_listed_split():
    raw = unadjusted(TRUE, {200: 2})
    listed = raw.assign(**{"Stock Splits": 2.0 * (np.arange(400) == 200)})
    assert_allclose(read_prices(listed), TRUE[["close", "volume"]])
    for frame in (raw, listed, read_prices(raw, splits={DAY[200]: 1})):
        options = {} if "price" in frame else {"splits": {DAY[200]: 1}}
        model = BNSVolumeModel.from_prices(frame, **options)
        assert_allclose(model.endog, np.log(raw["close"]).diff()[1:])


def test_only_the_listed_split_that_was_missed_is_applied():
    listed = np.zeros(400)
    listed[[100, 200, 300]] = 3, 2, 1.05
    frame = unadjusted(TRUE, {200: 2}).assign(**{"Stock Splits": listed})
    assert_allclose(read_prices(frame), TRUE[["close", "volume"]])


@pytest.mark.parametrize("splits", [{DAY[201]: 2}, {DAY[200]: 0.5}])
def test_a_split_that_the_price_does_not_show_is_not_applied(splits):
    raw = unadjusted(TRUE, {200: 2})
    with pytest.warns(ValueWarning, match="does not jump by the ratio"):
        assert_allclose(read_prices(raw, splits=splits)["price"], raw["close"])


@pytest.mark.parametrize(
    "splits", [[2], {"June": 2}, {"2021-02-30": 2}, {DAY[9]: 0}, {DAY[9]: "2"}]
)
def test_bad_splits(splits):
    with pytest.raises((ValueError, TypeError), match="splits"):
        read_prices(TRUE, splits=splits)


@pytest.mark.parametrize("ratio", [2, 1.05])
@pytest.mark.parametrize("first", [lambda frame: frame, read_prices])
@pytest.mark.parametrize("when", ["at the fit", "on the day", "later"])
def test_update_takes_a_split_once_whenever_it_is_confirmed(when, first, ratio):
    raw, splits = unadjusted(TRUE, {390: ratio}), {"splits": {DAY[390]: ratio}}
    res = BNSVolumeModel.from_prices(
        first(raw[:390]), **splits if when == "at the fit" else {}
    ).fit()
    if when == "later" and ratio == 2:
        res = warned(res.update, raw[390:391])
    else:
        res = res.update(raw[390:391], **splits if when == "on the day" else {})
    res = reloaded(res).update(raw[391:392], **{} if when == "at the fit" else splits)
    res = reloaded(res).update(raw[392:395], **splits).update(raw[385:])
    assert_allclose(
        np.c_[res.model.endog, res.model.exog], np.c_[RETURNS, VOLUME / ratio][1:], atol=1e-12
    )


def test_a_split_confirmed_inside_the_fitted_sample_leaves_its_tail_too():
    raw = unadjusted(TRUE, {200: 2})
    res = warned(MultiFactorBNSModel.from_prices, raw).fit()
    with pytest.warns(ValueWarning, match="estimated on the old.*refit=True"):
        mended = res.update(raw[-1:], splits={DAY[200]: 2})
    worst = -mended.std_resid.min() * mended.forecast()["variance"][1] ** 0.5
    assert mended.risk_table()["expected_shortfall"][1] < worst
    expected = MultiFactorBNSModel.from_prices(TRUE).fit().params
    assert_allclose(res.update(raw[-1:], True, splits={DAY[200]: 2}).params, expected, rtol=1e-5)


def test_a_panel_warns_of_a_split_every_day_until_it_is_settled():
    assets = {"A": TRUE, "B": unadjusted(TRUE, {390: 2})}

    def rows(first, stop):
        return {name: frame[first:stop] for name, frame in assets.items()}

    with pytest.warns(ValueWarning, match="1 of 2 assets: 'B'"):
        fits = fit_many(rows(0, 390)).update(rows(390, 391))
    with pytest.warns(ValueWarning, match="1 of 2 assets: 'B'"):
        fits = fits.update(rows(391, 392))
    splits = ast.literal_eval(re.search(r"splits=(\{.*?\}\})", fits.warnings["B"])[1])
    assert splits == {"B": {DAY[390]: 2}}
    for settled in (
        fits.update(rows(392, 400), splits=splits),
        fit_many(assets, splits=splits),
        fit_many(read_panel(assets, splits=splits)),
    ):
        assert settled.warnings.empty
        assert_allclose(settled["B"].model.endog, RETURNS[1:], atol=1e-12)
    with pytest.warns(ValueWarning, match="of A"), pytest.raises(ValueError, match="by ticker"):
        fit_many(assets, splits=splits["B"])
    with pytest.warns(ValueWarning, match="no prices of 'C'"):
        read_panel(assets, splits={"C": splits["B"]})


@pytest.mark.parametrize("files", ["B.csv", "A.csv B.csv"])
def test_the_command_advises_a_flag_that_works(capsys, tmp_path, monkeypatch, files):
    monkeypatch.chdir(tmp_path)
    TRUE.to_csv("A.csv")
    unadjusted(TRUE, {100: 0.2, 390: 2}).to_csv("B.csv")
    run(capsys, f"{files} --end {DAY[380]} --save fit.npz")
    advice = run(capsys, f"{files} --load fit.npz --save fit.npz")[2]
    advice = re.findall(r"--splits \S+(?=, with)", run(capsys, "--load fit.npz")[2])[0]
    flag = " ".join(shlex.split(advice))
    status, out, err = run(capsys, f"{files} --load fit.npz --refit {flag} --format json")
    found = json.loads(out)
    rate = found["params"]["lambda"] if files == "B.csv" else found[1]["lambda"]
    assert (status, err) == (0, "")
    assert rate == pytest.approx(BNSVolumeModel.from_prices(TRUE).fit().params["lambda"])


def rates(frames, columns, draws=4):
    """The share of histories with a false alarm, and that of each size of split that is found."""
    rng, found = np.random.default_rng(0), {"alarm": [], 2: [], 1.5: [], 1.25: []}
    for frame in frames:
        frame = frame[columns]
        found["alarm"].append(bool(suspects(frame)))
        for ratio in (2, 1.5, 1.25):
            rows = (
                60
                + rng.choice((len(frame) - 70) // 100, draws, replace=False) * 100
                + rng.integers(10)
            )
            named = suspects(unadjusted(frame, dict.fromkeys(rows.tolist(), ratio)))
            found[ratio] += [row in named for row in rows]
    return {kind: np.mean(hits) for kind, hits in found.items()}


BARS, CLOSES = ["open", "high", "low", "close", "adj_close", "volume"], ["adj_close", "volume"]


@pytest.mark.slow
def test_on_real_stocks_splits_are_found_and_crashes_are_not(panel):
    """On the half of the liquid stocks that the constants were not chosen on."""
    found = rates(panel["liquid"][1::2], BARS)
    assert found["alarm"] <= 0.05
    for ratio, target in {2: 0.98, 1.5: 0.94, 1.25: 0.86}.items():
        assert found[ratio] > target - Z * np.sqrt(target * (1 - target) / 320)


def test_in_resampled_bars_the_advice_names_the_day_of_the_split():
    raw = unadjusted(TRUE, {201: 4})
    (message,) = warnings_of(lambda: BNSVolumeModel.from_prices(raw, resample="W"))
    assert f"splits={{'{DAY[201]}': " in message
