"""A true market history, and each vendor's table of it as of any day."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

BAR = ["open", "high", "low", "close"]


def true_history(rng, days=130, zone=None, hours=(0,), splits=2, dividends=True, start=None):
    """Bars and volume as traded, each row's split and dividend, and the true total return.

    It has holidays and a halt, and in most zones the clocks change.
    """
    start = start or pd.Timestamp("2019-01-07") + pd.Timedelta(weeks=int(rng.integers(100)))
    dates = pd.bdate_range(start, periods=days + 4)
    dates = dates.delete(5 + 6 * rng.choice(days // 7, 4, replace=False))
    stamps = dates.repeat(len(hours)) + pd.to_timedelta(np.tile(hours, days), "h")
    count, opens = stamps.size, len(hours) * np.arange(days)
    activity = np.exp(0.5 * pd.Series(rng.normal(size=count)).ewm(alpha=0.5).mean().to_numpy())
    night, body = 0.006 * rng.normal(size=(2, count)) * np.sqrt([0.3 * activity, activity])
    reach = 0.003 * rng.exponential(size=(2, count))
    halt = opens[rng.integers(10, days // 2)] + np.arange(3)
    night[halt] = body[halt] = reach[:, halt] = activity[halt] = 0

    # Most events come late, where the updates are.
    late = rng.permutation(opens[-max(days // 8, 7) :])
    apart = late[late // len(hours) % 2 == 0]  # no firm splits on two days running
    split, payout = np.ones(count), np.zeros(count)
    split[[opens[days // 2 + 4], *apart][:splits]] = rng.choice([2, 3, 1.5, 0.2], splits)
    if dividends:
        payout[[opens[7], *late[-3:]]] = rng.uniform(0.005, 0.02, 4)
    close = 80 * np.exp(np.cumsum(night + body + np.log((1 - payout) / split)))
    opening = close * np.exp(-body)
    columns = {
        "open": opening,
        "high": np.maximum(opening, close) * np.exp(reach[0]),
        "low": np.minimum(opening, close) * np.exp(-reach[1]),
        "close": close,
        "volume": 1e6 * activity * np.cumprod(split),
        "split": split,
        "dividend": payout * np.append(np.nan, close[:-1]) * (payout > 0),
        "returns": night + body,
        "shares_then": 1e6 * activity,  # volume on the basis of the first day
    }
    index = pd.DatetimeIndex(stamps.values, name="date").tz_localize(zone)
    return pd.DataFrame(columns, index).fillna({"dividend": 0.0})


def _later(ratios):
    """The product of those after each row."""
    return ratios[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)


def table(truth, layout):
    """As the vendor shows it on the last day of ``truth``."""
    raw, volume, split, dividend = truth[BAR], truth["volume"], truth["split"], truth["dividend"]
    factor, kept = _later(split), _later((1 - dividend / raw["close"].shift()).fillna(1))
    by_splits, total = raw.div(factor, axis=0), raw.mul(kept / factor, axis=0)
    listed = {"Dividends": dividend / factor, "Stock Splits": split * (split != 1)}
    crsp = {"VOL": volume, "RET": np.expm1(truth["returns"]), "CFACSHR": factor}

    def bars(prices, names):
        return dict(zip(names.split(), (prices[role] for role in BAR), strict=True))

    yahoo, shares = "Open High Low Close", volume * factor
    layouts = {
        "yfinance": {**bars(total, yahoo), "Volume": shares, **listed},
        "yfinance, both closes": {
            **bars(by_splits, yahoo),
            "Adj Close": total["close"],
            "Volume": shares,
            **listed,
        },
        "adjusted alone": {**bars(total, "adj_open adj_high adj_low adj_close"), "volume": shares},
        "Alpha Vantage": {
            **raw,
            "adjusted_close": total["close"],
            "volume": volume,
            "dividend_amount": dividend,
            "split_coefficient": split,
        },
        "Tiingo": {
            **raw,
            "volume": volume,
            **bars(total, "adjOpen adjHigh adjLow adjClose"),
            "adjVolume": shares,
            "divCash": dividend,
            "splitFactor": split,
        },
        "raw with splits": {**raw, "volume": volume, "split_factor": split},
        "CRSP": {**bars(raw, "OPENPRC ASKHI BIDLO PRC"), **crsp, "CFACPR": factor},
        "CRSP's returns": {"PERMNO": 10001, **crsp},
        "Compustat": {
            **bars(raw, "prcod prchd prcld prccd"),
            "cshtrd": volume,
            "ajexdi": factor,
            "trfd": kept / kept.iloc[0],
        },
    }
    return pd.DataFrame(layouts[layout], truth.index)


LAYOUTS = [
    "yfinance",
    "yfinance, both closes",
    "adjusted alone",
    "Alpha Vantage",
    "Tiingo",
    "raw with splits",
    "CRSP",
    "CRSP's returns",
    "Compustat",
]


def _parquet(frame):
    return io.BytesIO(frame.to_parquet())


def _csv(frame):
    return io.StringIO(frame.to_csv())


CONTAINERS = {
    "pandas": lambda frame: frame,
    "newest first": lambda frame: frame.iloc[::-1].reset_index(),
    "Arrow-backed": lambda frame: pa.table(frame.reset_index()).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "Polars": lambda frame: pl.from_pandas(frame.reset_index()),
    "Arrow": lambda frame: pa.table(frame.reset_index()),
    "Parquet": _parquet,
    "CSV": _csv,
}
