import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, read_prices
from bns_statsmodels._facade import core_of

from ..support import assert_below, market_frame, qlike, returns_and_volume, weekdays

PRICES = ["open", "high", "low", "close"]


@pytest.fixture
def frame():
    return market_frame(weekdays(700), 0)


def variance(frame, **options):
    return MultiFactorBNSModel.from_prices(frame, **options).fit().conditional_variance


def test_ranges_improve_the_forecast_of_a_variance_that_moves_on_its_own():
    rng, days = np.random.default_rng(0), weekdays(6000)
    hidden = np.exp(4 * pd.Series(rng.normal(size=6000)).ewm(halflife=6).mean().to_numpy())
    frame = market_frame(days, 0, hidden)
    ranges, closes = (MultiFactorBNSModel.from_prices(frame, bars=b).fit() for b in (True, False))
    assert_below(qlike(ranges) - qlike(closes), 0)
    assert list(ranges.params.index) == list(closes.params.index)
    assert "No open, high and low" in str(closes.summary())
    assert "No open, high and low" not in str(ranges.summary())


def test_every_way_to_pass_bars_gives_the_same_fit(frame, tmp_path):
    expected, (x, tau) = variance(frame), returns_and_volume(frame)
    split = np.where(np.arange(700) < 300, 4.0, 1.0)[:, None]
    yahoo = (frame[PRICES] * split).assign(adj_close=frame["close"], volume=tau)
    yahoo = yahoo.rename(columns=lambda name: name.replace("_", " ").title())
    yahoo.to_csv(tmp_path / "p.csv")
    adjusted = frame[PRICES].add_prefix("adj_").join(yahoo.drop(columns="Adj Close"))
    for source in (
        yahoo,
        yahoo.iloc[::-1].reset_index(),
        pd.concat({"MSFT": yahoo}, axis=1).swaplevel(axis=1),
        adjusted,
        tmp_path / "p.csv",
        read_prices(tmp_path / "p.csv", ohlc=True),
    ):
        assert_allclose(variance(source), expected, rtol=1e-5)
    for bars in (frame, yahoo.sample(frac=1, random_state=0), frame[PRICES].to_numpy()):
        res = MultiFactorBNSModel(100 * x, tau, bars=bars).fit()
        assert_allclose(res.conditional_variance, 1e4 * expected, rtol=1e-5)
    read = read_prices(tmp_path / "p.csv", ohlc=True)
    assert list(read) == ["price", "volume", "open", "high", "low"]
    assert_allclose(read[PRICES[:3]], frame[PRICES[:3]])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: f.assign(high=f["low"], low=f["high"]),
        lambda f: f.assign(open=0.0),
        lambda f: f.assign(open=f["close"]),
        lambda f: f.assign(high=f["close"] * 0.99),
        lambda f: f.assign(low=-1.0),
        lambda f: f.assign(high=np.inf),
        lambda f: f.assign(low="null"),
    ],
)
def test_an_impossible_bar_falls_back_on_the_return(frame, spoil):
    rows = frame.index[5::9]
    spoilt = pd.concat([frame.drop(rows), spoil(frame.loc[rows])]).sort_index()
    res = MultiFactorBNSModel.from_prices(spoilt).fit()
    absent = MultiFactorBNSModel(*returns_and_volume(frame), bars=frame.drop(rows)).fit()
    assert_allclose(res.conditional_variance, absent.conditional_variance)
    assert res.adjustments.query("kind == 'no usable bar'").index.equals(rows)


def test_a_file_whose_opens_are_all_copied_is_one_of_closes(frame):
    assert_allclose(variance(frame.assign(open=frame["close"])), variance(frame, bars=False))


def test_the_summary_says_whenever_no_ranges_were_used(frame):
    for source in (read_prices(frame), frame.assign(open=frame["close"]), frame.assign(low=np.nan)):
        assert "no ranges" in str(MultiFactorBNSModel.from_prices(source).fit().summary())


def test_on_a_coarse_tick_an_open_equal_to_the_close_is_believed(frame):
    coarse = frame.assign(**(frame[PRICES] / 20).round(1))
    res = MultiFactorBNSModel.from_prices(coarse).fit()
    assert (coarse["open"] == coarse["close"]).sum() > 100
    assert (res.adjustments["kind"] == "no usable bar").sum() < 10


def test_new_rows_with_and_without_bars(frame):
    x, tau = returns_and_volume(frame)
    res = grown = MultiFactorBNSModel(100 * x.iloc[:-3], tau.iloc[:-3], bars=frame).fit()
    for row, bars in ((-3, frame), (-2, None), (-1, frame.iloc[[-1]])):
        grown = grown.append(100 * x.iloc[[row]], tau.iloc[[row]], bars=bars)
    whole = res.apply(100 * x, tau, bars=frame.drop(frame.index[-2]))
    assert_allclose(grown.forecast(3), whole.forecast(3))
    without = res.apply(100 * x, tau).conditional_variance / whole.conditional_variance
    assert 0.8 < without.median() < 1.25 and without.std() > 0.02
    with pytest.raises(ValueError, match="cannot use bars"):
        BNSVolumeModel(x, tau).fit().apply(x, tau, bars=frame)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.shift(), "do not move with the returns"),
        (lambda f: f.drop(columns="low"), "needs the columns"),
        (lambda f: f.rename(columns={"close": "adj close"}), "all adjusted or all not"),
        (lambda f: f.shift(9000, "D"), "none of the dates"),
        (lambda f: pd.concat([f, f.iloc[:3]]), "repeated date"),
        (lambda f: f[PRICES].to_numpy()[5:], "one for each return"),
        (lambda f: f.iloc[:5], "Too few of the bars"),
        (lambda f: True, "must be a DataFrame"),
    ],
)
def test_bad_bars(frame, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiFactorBNSModel(*returns_and_volume(frame), bars=change(frame))


def test_from_prices_leaves_out_bars_of_another_price_unless_told_to_use_them(frame, tmp_path):
    frame = frame.assign(other=frame["close"].shift(1, fill_value=100.0))
    assert_allclose(variance(frame, price="other"), variance(frame, price="other", bars=False))
    with pytest.raises(ValueError, match="do not move"):
        variance(frame, price="other", bars=True)
    frame[["close", "volume"]].to_csv(tmp_path / "p.csv")
    with pytest.raises(ValueError, match="no open, high, low"):
        variance(tmp_path / "p.csv", bars=True)
    with pytest.raises(ValueError, match="no open, high, low"):
        read_prices(tmp_path / "p.csv", ohlc=True)


def test_every_layout_with_bars_gives_the_same_ones(market):
    frames = [read_prices(path, ohlc=None) for path in sorted((market / "layouts").iterdir())]
    frames = [frame for frame in frames if "open" in frame]
    assert len(frames) == 10
    for frame in frames:
        assert_allclose(frame[PRICES[:3]], frames[0][PRICES[:3]])


def test_a_fit_without_bars_takes_them_with_a_few_new_rows():
    frame = market_frame(weekdays(400), 0)
    returns, volume = returns_and_volume(frame)
    res = MultiFactorBNSModel(100 * returns[:-3], volume[:-3]).fit()
    longer = res.append(100 * returns[-3:], volume[-3:], bars=frame)
    ranges = 100 * np.log(frame["high"] / frame["open"])
    assert_allclose(core_of(longer).sample.bars.high[-3:], ranges[-3:])
