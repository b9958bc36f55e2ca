"""Out-of-sample variance forecasts against GJR-GARCH, a HAR, and the model without volume.

    python examples/compare_forecasts.py [FILE ...] [--horizons 1 5 22]

A file holds one asset, or is a Parquet panel in long form with the columns date and ticker, and
perhaps group. With no files it uses the S&P 500 series that arch ships. A gain is the rival's
mean QLIKE loss minus ours, so positive favours this package.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500

from bns_statsmodels import MultiFactorBNSModel, backtest
from bns_statsmodels._parallel import Workers

WINDOW, REFIT = 1000, 250


def compare(frame, horizons, events=None):
    """One asset's gains, and how often each 1% value at risk was exceeded at one day."""

    def tested(horizon=1, **options):
        model = MultiFactorBNSModel.from_prices(frame, **options)
        return backtest(model, WINDOW, REFIT, horizon=horizon, progress=False)

    row = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of flaws in the data
        for horizon in horizons:
            test, rivals = tested(horizon), {"GJR": "gjr", "HAR": "har"}
            if horizon == 1:
                rivals |= {"GJR-X": "gjr-x", "itself without volume": tested(volume=False)}
                row.update(test.coverage()["rate"].add_prefix("exceeded, "))
            if horizon == 1 and events is not None:
                row["gain from events"] = -tested(events=events).compare(test)["difference"]
            for name, loss in test.compare(rivals)["difference"].items():
                row[f"gain over {name}" + f", {horizon} days" * (horizon > 1)] = -loss
    return row


def assets(paths):
    """Each asset's group, name and prices."""
    if not paths:
        yield "all", "S&P 500", sp500.load()
    for path in paths:
        if path.suffix != ".parquet":
            yield "all", path.stem, path
            continue
        for ticker, rows in pd.read_parquet(path).set_index("date").groupby("ticker", sort=False):
            yield rows["group"].iloc[0] if "group" in rows else "all", ticker, rows


def describe(table):
    gains = table.filter(like="gain")
    figures = {"median": gains.median(), "mean": gains.mean(), "worst": gains.min()}
    text = pd.DataFrame(figures).round(3).assign(wins=(gains > 0).sum(), of=gains.count())
    rates = table.filter(like="exceeded").mean()
    return f"{text}\n1% value at risk " + "; ".join(f"{k} {v:.2%}" for k, v in rates.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--horizons", nargs="+", type=int, default=[1, 5, 22])
    parser.add_argument("--n-jobs", type=int)
    parser.add_argument("--events", help="a CSV file with the columns ticker and date")
    parser.add_argument("--output", help="a CSV file for each asset's figures")
    args = parser.parse_args()
    groups, names, frames = zip(*assets(args.files), strict=True)
    events = (
        {} if args.events is None else pd.read_csv(args.events).groupby("ticker")["date"].agg(list)
    )
    tasks = [
        (frame, args.horizons, events.get(name)) for name, frame in zip(names, frames, strict=True)
    ]
    table = pd.DataFrame(Workers(args.n_jobs).run(compare, tasks, "assets"), names)
    for group, rows in table.groupby(np.array(groups)):
        print(f"== {group}\n{describe(rows)}\n")
    if args.output is not None:
        table.assign(group=groups).to_csv(args.output)


if __name__ == "__main__":
    main()
