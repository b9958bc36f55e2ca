"""One history, one answer: every route from the same prices gives the same sample and risk."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, PanelResults, fit_many, read_prices
from bns_statsmodels._facade import core_of
from bns_statsmodels.exceptions import OverlapNeeded

from ..support import others_warnings_ignored, reloaded
from .vendors import BAR, CONTAINERS, LAYOUTS, table, true_history

pytestmark = pytest.mark.thorough

ZONES = [None, "America/New_York", "Asia/Tokyo", "Europe/London", "Australia/Sydney"]
# These say nothing of an event on a download's first day, so only an overlap can show it.
SILENT = ("adjusted alone", "CRSP's returns")
# These have no total return, or no bars, so the other layouts are not of the same series.
APART = ("raw with splits", "CRSP's returns")


class Route:
    """Random choices of how a true history reaches the model."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.layout = LAYOUTS[seed % len(LAYOUTS)]
        self.hourly, zone = rng.random() < 0.3, self.pick(ZONES)
        clock = {"days": 64, "hours": (10, 11, 12, 13)} if self.hourly else {}
        dividends = self.layout != "raw with splits"
        self.truth = true_history(rng, zone=zone, splits=3, dividends=dividends, **clock)
        self.live = rng.random() < 0.7  # or else each piece is cut from the final table
        self.panel = (
            self.pick([None, None, "dict", "long"]) if "CRSP's" not in self.layout else None
        )
        self.model = self.pick([BNSVolumeModel, MultiFactorBNSModel, MultiFactorBNSModel])

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def source(self, first, stop, layout):
        frame = table(self.truth.iloc[:stop] if self.live else self.truth, layout).iloc[first:stop]
        container = CONTAINERS[self.pick(list(CONTAINERS))]
        if self.panel is None:
            return container(frame)
        # Beside it stands an index, which has a plain close and nothing that is adjusted.
        level = np.exp(-self.truth["returns"].cumsum())
        index = pd.DataFrame({"close": level, "volume": self.truth["shares_then"]}).iloc[first:stop]
        index = index.rename(columns={name.lower(): name for name in frame})
        assets = dict(self.pick([list, reversed])([("index", index), ("stock", frame)]))
        if self.panel == "dict" or not set(index) <= set(frame):
            return {name: container(own) for name, own in assets.items()}
        return container(pd.concat(assets, names=["ticker"]).reset_index("ticker"))

    def fit(self, stop):
        source = self.source(0, stop, self.layout)
        if self.panel is None:
            return self.model.from_prices(source).fit()
        return fit_many(source, model=self.model)

    def update(self, fits, first, stop, layout):
        """Raises as one asset's update does."""
        fits = fits.update(self.source(first, stop, layout))
        if self.panel and core_of(fits["stock"]).sample.volume.size < stop:
            assert "Pass prices that overlap" in " ".join(fits.warnings), list(
                fits.warnings[["stock"]]
            )
            raise OverlapNeeded
        return fits

    def reloaded(self, fits):
        if self.panel is None:
            return reloaded(fits)
        fits.save(file := io.BytesIO())
        return PanelResults.load(io.BytesIO(file.getvalue()))

    def in_pieces(self, fits, end):
        truth, layout, vendors = self.truth, self.layout, 1
        while end < len(truth):
            stop = min(
                end + self.pick([1, 1, 2, 5, 9]) * self.pick([1, 1 + 3 * self.hourly]), len(truth)
            )
            if layout not in APART and self.rng.random() < 0.08:
                layout, vendors = self.pick([name for name in LAYOUTS if name not in APART]), 2
            new = truth.iloc[end:stop]
            event = (new["split"] != 1).any() or new["dividend"].any()
            unknowable = (event and layout in SILENT) or (vendors > 1 and (event or not self.live))
            unknowable |= layout == "Compustat" and self.live and new["split"].iloc[0] != 1
            overlap = self.pick([1, 2, 7, end] + [0, 0, 0] * (not unknowable))
            try:
                fits = self.update(fits, end - overlap, stop, layout)
            except OverlapNeeded:  # whose advice must work
                assert overlap < vendors and (event or vendors > 1)
                fits = self.update(fits, end - 2, stop, layout)
            fits, end = self.reloaded(fits) if self.rng.random() < 0.2 else fits, stop
        return fits


def assert_true_to(res, first, returns, volume, bars):
    """The reference is the first fit's parameters, applied to the true series."""
    basis = first.model.exog[0, 0] / volume.iloc[1]
    expected = first.apply(returns, basis * volume, bars=bars)
    dates, true_dates = (r.resid.index.tz_localize(None) for r in (res, expected))
    assert list(dates) == list(true_dates)
    assert_allclose(res.model.endog, expected.model.endog, atol=1e-9)
    assert_allclose(res.model.exog, expected.model.exog, rtol=1e-9)
    assert_allclose(res.forecast(6), expected.forecast(6), rtol=1e-6)
    risk, true_risk = (r.risk_table(alpha=0.05).iloc[:, 2:] for r in (res, expected))
    assert_allclose(risk, true_risk, rtol=1e-6)


QUICK = {*range(14), 598, 784}  # the last two have two splits in one download


@pytest.mark.parametrize(
    "seed", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in range(900)]
)
def test_every_route_gives_the_true_history_or_a_refusal(seed):
    route = Route(seed)
    truth, end = route.truth, len(route.truth) * 6 // 7
    with others_warnings_ignored():  # of the halt, and of doubts that a short overlap leaves
        first = route.fit(end)
        at_once = route.update(first, 0, len(truth), route.layout)
        fresh, returns, shares = route.fit(len(truth)), truth["returns"], truth["shares_then"]
        for fits, start in ((route.in_pieces(first, end), first), (at_once, first), (fresh, fresh)):
            if route.panel:
                assert_true_to(fits["index"], start["index"], -returns, shares, None)
                fits, start = fits["stock"], start["stock"]
            with_bars = route.model is MultiFactorBNSModel and route.layout != "CRSP's returns"
            assert_true_to(fits, start, returns, shares, truth[BAR] if with_bars else None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_fit_to_what_the_reader_returned_goes_on_with_the_vendors_table(layout):
    truth = true_history(np.random.default_rng(5), splits=3, dividends=layout != "raw with splits")
    with others_warnings_ignored():
        first = res = BNSVolumeModel.from_prices(read_prices(table(truth[:110], layout))).fit()
        for stop in range(114, 131, 4):
            res = res.update(table(truth[:stop], layout).iloc[stop - 7 :])
        assert_true_to(res, first, truth["returns"], truth["shares_then"], None)


def by_week(truth):
    """The true weekly returns, and volume on the basis of the first day."""
    weeks = truth[["returns", "shares_then"]].groupby(truth.index.to_period("W")).sum()
    return weeks["returns"][1:], weeks["shares_then"][1:]


@pytest.mark.parametrize(
    "seed", [s if s < 9 else pytest.param(s, marks=pytest.mark.slow) for s in range(180)]
)
def test_every_route_through_resampling_and_blank_weekends(seed):
    rng, layout = np.random.default_rng(seed), LAYOUTS[seed % len(LAYOUTS)]
    truth = true_history(rng, days=310, splits=3, dividends=layout != "raw with splits")
    has_blanks = "CRSP" not in layout and rng.random() < 0.5

    def download(first, stop):
        rows = table(truth[:stop], layout).iloc[first:]
        return rows.asfreq("D") if has_blanks else rows

    with others_warnings_ignored():
        end = 275
        res = MultiFactorBNSModel.from_prices(download(0, end), resample="W").fit()
        while end < len(truth):
            stop = min(end + int(rng.choice([1, 3, 5, 9])), len(truth))
            new = truth.iloc[end:stop]
            event = (new["split"] != 1).any() or new["dividend"].any()
            unknowable = event and layout in (*SILENT, "Compustat")
            # Without overlap, only the level of volume shows a split, and another one blurs that.
            unknowable |= "yfinance" in layout and (truth["split"][end - 9 : stop] != 1).sum() > 1
            overlap = int(rng.choice([2, 7] + [0, 0] * (not unknowable)))
            try:
                res = res.update(download(end - overlap, stop))
            except OverlapNeeded:
                assert event and not overlap
                res = res.update(download(end - 2, stop))
            res, end = reloaded(res) if rng.random() < 0.3 else res, stop
    returns, volume = by_week(truth)
    assert_allclose(res.model.endog, returns, atol=1e-9)
    basis = res.model.exog[0, 0] / volume.iloc[0]
    assert_allclose(res.model.exog[:, 0], basis * volume, rtol=1e-9)


@pytest.mark.parametrize("resample", [None, "W"])
@pytest.mark.parametrize(
    "seed", [s if s < 2 else pytest.param(s, marks=pytest.mark.slow) for s in range(30)]
)
def test_every_route_of_a_wide_table_with_blank_rows(seed, resample):
    rng = np.random.default_rng(seed)
    truth = true_history(rng, days=400, splits=3)
    days = pd.date_range(truth.index[0], truth.index[-1], name="date")
    coin = pd.Series(np.exp(0.02 * rng.normal(size=days.size).cumsum()), days)

    def download(first, stop):
        closes = table(truth[:stop], "adjusted alone")["adj_close"].iloc[first:]
        wide = pd.DataFrame({"C": closes, "V": 2 * closes, "COIN": coin})
        container = CONTAINERS[rng.choice(list(CONTAINERS))]
        return container(wide[closes.index[0] : closes.index[-1]].rename_axis("date"))

    with others_warnings_ignored():
        fits = fit_many(download(0, 360), False, model=MultiFactorBNSModel, resample=resample)
        for stop in range(368, 401, 8):
            fits = fits.update(download(stop - 11, stop))
    returns = by_week(truth)[0] if resample else truth["returns"][1:]
    assert_allclose(fits["C"].model.endog, returns, atol=1e-9)
