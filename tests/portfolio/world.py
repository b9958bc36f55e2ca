"""A simulated world whose covariances are known: markets that close at different hours.

News arrives round the clock on weekdays, in thirds of a day. Asia closes after the first third, the
exchange rates are fixed after the second, and New York closes after the last. Coins trade on
weekends too, on news of their own.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

DAYS = pd.date_range("2015-01-05", periods=7 * 260, name="date")[:-2]  # to a Friday
DAILY_SD = 0.01
RATE_SD = 0.006


class Market(NamedTuple):
    closes_after: int  # thirds of a day
    world_share: float  # of an asset's variance
    local_share: float
    every_day: bool = False


MARKETS = {
    "us": Market(3, 0.4, 0.1),
    "jp": Market(1, 0.4, 0.1),
    "coin": Market(3, 0.0, 0.6, every_day=True),
}


def world(seed, counts):
    """Closes by ticker, for so many assets of each market, with the dollar's price in yen."""
    rng = np.random.default_rng(seed)
    is_weekday = np.repeat(DAYS.day_of_week < 5, 3)

    def walk(every_day=False):
        return np.cumsum(rng.normal(size=is_weekday.size) * (is_weekday | every_day)) / np.sqrt(3)

    news = walk()
    prices = {"USDJPY": 110 * np.exp(RATE_SD * walk()[1::3])}
    open_days = {"USDJPY": is_weekday[::3]}
    for name, count in counts.items():
        market = MARKETS[name]
        local = walk(market.every_day)
        holidays = (rng.random(DAYS.size) < 0.03) & (np.arange(DAYS.size) < DAYS.size - 7)
        shares = np.array([market.world_share, market.local_share])
        for number in range(count):
            parts = [news, local, walk(market.every_day)]
            path = np.sqrt([*shares, 1 - shares.sum()]) @ parts
            prices[f"{name}{number}"] = 50 * np.exp(DAILY_SD * path[market.closes_after - 1 :: 3])
            open_days[f"{name}{number}"] = (is_weekday[::3] & ~holidays) | market.every_day
    return {
        name: pd.DataFrame({"close": close}, DAYS)[open_days[name]]
        for name, close in prices.items()
    }


def true_variance(amounts, weekdays, in_yen=0.0):
    """The variance of a book's gain over so many weekdays, to first order.

    ``amounts`` has the money in each ticker, and ``in_yen`` all that is exposed to the yen.
    """
    total = (in_yen * RATE_SD) ** 2 * weekdays
    for first, first_amount in amounts.items():
        for second, second_amount in amounts.items():
            one, other = (MARKETS[name.rstrip("0123456789")] for name in (first, second))
            overlap = weekdays - abs(one.closes_after - other.closes_after) / 3
            covariance = np.sqrt(one.world_share * other.world_share) * overlap
            if one is other:
                own_share = one.local_share if first != second else 1 - one.world_share
                covariance += own_share * weekdays * (7 / 5 if one.every_day else 1)
            total += first_amount * second_amount * covariance * DAILY_SD**2
    return total
