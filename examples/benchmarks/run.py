"""Measure every speed and memory target beside its peer, and print two Markdown tables.

    python examples/benchmarks/run.py [--largest ROWS] [--panel FILE] [--only PATTERN]

Every fit includes building the model and its standard errors.
"""

import argparse
import re
import statistics
import tempfile
import time
import timeit
import tracemalloc

import cases


def median_times(case, budget):
    """Ours and the peer's, taken in turns so that both meet the same load.

    Each is the median of at least three rounds, since the first may start workers or compile.
    """
    times = ([], [])
    deadline = time.monotonic() + budget
    while len(times[0]) < 3 or time.monotonic() < deadline:
        for own, call in zip(times, (case.ours, case.peer), strict=True):
            own.append(timeit.timeit(call, setup=case.setup or "pass", number=1))
    return map(statistics.median, times)


def two_digits(value):
    return f"{float(f'{value:.2g}'):,g}"


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def verdict(value, limit):
    return (
        "" if limit is None else f"{round(limit, 3):,g} ({'met' if value <= limit else 'MISSED'})"
    )


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_times(largest, panel_file, only):
    row("task", "ours (ms)", "peer", "peer (ms)", "ratio", "target ratio")
    row("---", "--:", "---", "--:", "--:", "---")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases.all_cases(largest, folder, panel_file):
            if not re.search(only, case.name):
                continue
            ours, peer = median_times(case, budget=min(4, largest / 10**5))
            times = two_digits(1e3 * ours), case.peer_name, two_digits(1e3 * peer)
            row(case.name, *times, two_digits(ours / peer), verdict(ours / peer, case.limit))


def print_memory(largest, panel_file):
    print()
    row(f"task, n = {largest:,}", "peak above the data (MB)", "times the data", "target (MB)")
    row("---", "--:", "--:", "---")
    returns, volume = cases.simulated(largest)
    size = (returns.nbytes + volume.nbytes) / 1e6
    for name, call, limit in (
        ("Explicit fit", lambda: cases.fit(returns, volume), 2 * size),
        ("Optimal fit", lambda: cases.fit(returns, volume, method="optimal"), 1000),
        ("OLS fit", cases.against_ols("", largest).peer, None),
    ):
        peak = peak_bytes(call) / 1e6
        row(name, f"{peak:,.0f}", f"{peak / size:.2f}", verdict(peak, limit))

    print()
    row("fit_many of multi-factor models", "data (MB)", "peak above them (MB)", "times the data")
    row("---", "--:", "--:", "--:")
    for assets in (255, 2550) if largest >= 10**7 else (2,):
        prices = cases.market_panel(assets, panel_file)
        size = prices.memory_usage(deep=True).sum() / 1e6
        peak = peak_bytes(lambda prices=prices: cases.fit_market(prices)) / 1e6
        row(f"{assets:,} assets", f"{size:,.0f}", f"{peak:,.0f}", f"{peak / size:.2f}")

    print()
    row("ten-day risk of a portfolio", "peak above the fits (MB)", "target (MB)")
    row("---", "--:", "---")
    for assets in (50, 500) if largest >= 10**7 else (2,):
        fits = cases.fit_market(cases.market_panel(assets, panel_file), 1)
        peak = peak_bytes(lambda fits=fits: cases.ten_day_risk(fits)) / 1e6
        row(f"{assets:,} assets", f"{peak:,.0f}", verdict(peak, 2000))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=10**7, help="the most rows (default: 1e7)")
    parser.add_argument("--panel", help="a Parquet file with date, ticker, adj_close and volume")
    parser.add_argument("--only", default="", help="time only the tasks that match this pattern")
    args = parser.parse_args()
    print_times(args.largest, args.panel, args.only)
    if not args.only:
        print_memory(args.largest, args.panel)
