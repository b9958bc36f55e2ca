"""Refit the adaptive scale's common constants to a panel of daily prices.

    python examples/refit_constants.py PANEL [--hold-back 4] [--output constants.json]

PANEL is a Parquet or CSV file in long form: date, ticker, open, high, low, close, adj_close and
volume. The constants minimise the QLIKE loss of out-of-sample forecasts, with the scale's six
parameters at the centre of their prior. To adopt them, copy the output over
bns_statsmodels/multifactor/adaptive/constants.json. This script uses the package's internals.
"""

import argparse
import json
import warnings
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels._facade import core_of
from bns_statsmodels._parallel import Workers
from bns_statsmodels.multifactor.adaptive.constants import Constants, fitted_constants
from bns_statsmodels.multifactor.adaptive.forecaster import AdaptiveForecaster
from bns_statsmodels.multifactor.estimation.adaptive_stage import AdaptiveScaleEstimator
from bns_statsmodels.multifactor.estimation.calibration import calibrate
from bns_statsmodels.multifactor.estimation.scale_likelihood import prior_centre, scale_params_at
from bns_statsmodels.process.dynamics import Dynamics

WINDOW = 1000  # days to fit on
TESTED = 470  # days to forecast from that fit
EVERY = 800  # days between fits
HORIZON = 22  # of the forecasts that set how fast the variance reverts
STRIDE = 11  # days between those forecasts
FEWEST_TESTED = 5 * HORIZON  # days after an asset's last window

# The weights of two further losses, beside that of the one-day forecasts.
GIVEN_VOLUME_WEIGHT = 0.1
HORIZON_WEIGHT = 0.2
CAP = 150  # beyond this, a squared standardized return counts in logs

STEP = 1e-2  # of the derivatives: large, since the scores of announcements are rounded
DAMPINGS = 1e-4 * 5.0 ** np.arange(6)  # tried in turn, until a step lowers the loss
DECIMALS = 3

OFF_SCHEDULE_EVERY = 5  # one asset in so many has its schedule of announcements broken
EMPTY_FORTNIGHT_CHANCE = 0.2

# The loss is flat in these, and would drift towards a variance that hardly reverts to its mean.
# Simulated tails would then be far too heavy, so they stay where full backtests put them.
HELD = ("short_weight", "short_weight_by_noise", "long_decay")
NAMES = [field.name for field in fields(Constants) if field.name not in HELD]
# Only a row without a bar uses these, so they are fitted on closes and then shared.
WITHOUT_BARS = [
    "return_gain",
    *(name for name in NAMES if name.startswith(("plain_", "own_share"))),
]
# Only a row with a bar uses these.
WITH_BARS = [
    name
    for name in NAMES
    if name.startswith(("score_", "body_", "return_weight", "night_", "range_", "proxy_"))
]
# The constants that are fitted, for each kind of sample.
FREE = {
    "closes": [name for name in NAMES if name not in WITH_BARS],
    "ranges": [name for name in NAMES if name not in WITHOUT_BARS],
}
# The prefixes of the constants whose derivatives take in the forecasts over HORIZON days.
PERSISTENCE = ("short_", "long_", "fast_", "trend_", "return_gain", "elasticity", "level_")


class Forecasts(NamedTuple):
    """One kind of variance forecast, with its weight in the loss and the squares that came."""

    weight: float
    log_variances: np.ndarray
    outcomes: np.ndarray


class Window:
    """A fit to the WINDOW days before the row ``stop``, with the days on which it is tested."""

    def __init__(self, spec, stop, constants):
        self.data = spec.sample.section(stop - WINDOW, stop + TESTED)
        training = self.data.section(0, WINDOW)
        self.calibration = replace(calibrate(training, seasonal=True), constants=constants)
        estimator = AdaptiveScaleEstimator(
            spec.param_names,
            training,
            spec.law,
            spec.factors,
            spec.dt,
            self.calibration,
            fixed={},
            search="with prior",
        )
        fit = estimator.fit({"fixed": {}, "maxiter": 100}, lags=0, nobs=WINDOW)
        params = dict(zip(spec.param_names, fit.params, strict=True))
        self.dynamics = Dynamics.from_params(spec.law, spec.factors, spec.dt, params)

    def forecasts(self, constants, with_horizon=True):
        """Return the out-of-sample ``Forecasts`` of each kind, under these constants.

        The last kind, over HORIZON days, is slow, and is left out unless ``with_horizon``.
        """
        calibration = replace(self.calibration, constants=constants)
        params = scale_params_at({}, prior_centre(calibration), fixed={})
        forecaster = AdaptiveForecaster(self.dynamics, params, calibration)
        filtered = forecaster.filter(self.data)
        squares = np.nan_to_num(self.data.returns) ** 2
        # The variance given the day's own volume is what sets that volume's share.
        given_volume = filtered.volatility**2 * self.dynamics.dt
        kinds = [
            Forecasts(1.0, np.log(filtered.fitted.variance[WINDOW:]), squares[WINDOW:]),
            Forecasts(GIVEN_VOLUME_WEIGHT, np.log(given_volume[WINDOW:]), squares[WINDOW:]),
        ]
        if with_horizon:
            origins = np.arange(WINDOW, squares.size - HORIZON, STRIDE)
            forecast = forecaster.forecast(
                filtered.states[origins], HORIZON, filtered.effects_ahead(origins)
            )
            outcomes = np.convolve(squares, np.ones(HORIZON), "valid")[origins]
            log_variances = np.log(forecast.cumulative_variance)
            kinds.append(Forecasts(HORIZON_WEIGHT * STRIDE, log_variances, outcomes))
        return kinds


@np.errstate(invalid="ignore")  # a step too far gives NaN, and is shortened
def loss(windows, constants):
    """Return the weighted QLIKE loss of these windows' forecasts, tempered beyond CAP."""
    total = 0.0
    for window in windows:
        for weight, log_variances, outcomes in window.forecasts(constants):
            ratios = outcomes * np.exp(-log_variances)
            tempered = np.minimum(ratios, CAP) + CAP * np.log(np.maximum(ratios / CAP, 1))
            total += weight * np.sum(log_variances + tempered)
    return total


def linearize(frame, kind, constants):
    """Return one asset's windows, and its loss's gradient and curvature in the free constants."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of jumps that look like splits
        spec = core_of(MultiFactorBNSModel.from_prices(frame, bars=kind == "ranges"))
    stops = range(WINDOW, spec.nobs - FEWEST_TESTED, EVERY)
    windows = [Window(spec, stop, constants) for stop in stops]
    free = FREE[kind]
    gradient = np.zeros(len(free))
    curvature = np.zeros((len(free), len(free)))
    for window in windows:
        base = window.forecasts(constants)
        slopes = [np.zeros((len(free), forecasts.outcomes.size)) for forecasts in base]
        for k, name in enumerate(free):
            moved_constants = replace(constants, **{name: getattr(constants, name) + STEP})
            moved = window.forecasts(moved_constants, with_horizon=name.startswith(PERSISTENCE))
            for slope, after, before in zip(slopes, moved, base, strict=False):
                slope[k] = (after.log_variances - before.log_variances) / STEP
        for slope, (weight, log_variances, outcomes) in zip(slopes, base, strict=True):
            gradient += weight * slope @ (1 - np.minimum(outcomes * np.exp(-log_variances), CAP))
            curvature += weight * slope @ slope.T
    return windows, gradient, curvature


def off_schedule(frame, seed):
    """Return the same rows with empty fortnights put between them, so that nothing recurs."""
    dates = pd.to_datetime(frame["date"])
    fortnights = ((dates - dates.min()).dt.days // 14).to_numpy()
    rng = np.random.default_rng(seed)
    added = np.cumsum(rng.random(fortnights.max() + 1) < EMPTY_FORTNIGHT_CHANCE)
    return frame.assign(date=dates + pd.to_timedelta(14 * added[fortnights], "D"))


def improve(frames, kind, constants, n_jobs):
    """Return the constants after one damped Gauss-Newton step, or as they were if none helps."""

    def each(function, tasks):
        """Return the result of ``function`` for each tuple of arguments, computed in parallel."""
        return Workers(n_jobs).run(function, tasks, kind)

    found = each(linearize, [(frame, kind, constants) for frame in frames])
    assets, gradients, curvatures = zip(*found, strict=True)
    days = TESTED * sum(map(len, assets))
    gradient = sum(gradients) / days
    curvature = sum(curvatures) / days
    before = sum(each(loss, [(asset, constants) for asset in assets])) / days
    for damping in DAMPINGS:
        step = -np.linalg.solve(curvature + damping * np.eye(gradient.size), gradient)
        values = asdict(constants)
        for name, change in zip(FREE[kind], step, strict=True):
            values[name] = round(values[name] + change, DECIMALS)
        after = sum(each(loss, [(asset, Constants(**values)) for asset in assets])) / days
        if after < before:
            print(f"{kind}: the loss falls by {before - after:.5f}", flush=True)
            return Constants(**values)
    print(f"{kind}: the loss falls no further")
    return constants


def main():
    """Read the panel, improve each kind of constants in turn, and write them all."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panel", type=Path)
    parser.add_argument("--hold-back", type=int, metavar="N", help="leave out every N-th ticker")
    parser.add_argument("--iterations", type=int, default=4)
    parser.add_argument("--kinds", nargs="+", choices=list(FREE), default=list(FREE))
    parser.add_argument("--n-jobs", type=int)
    parser.add_argument("--output", type=Path, default=Path("constants.json"))
    args = parser.parse_args()
    read = pd.read_parquet if args.panel.suffix == ".parquet" else pd.read_csv
    frames = [rows for _, rows in read(args.panel).groupby("ticker", sort=False)]
    if args.hold_back:
        frames = [rows for k, rows in enumerate(frames, 1) if k % args.hold_back]
    # Elsewhere firms keep looser schedules than in the panel, and the constants must suit them too.
    frames = [
        rows if k % OFF_SCHEDULE_EVERY else off_schedule(rows, k)
        for k, rows in enumerate(frames, 1)
    ]
    sets = {kind: fitted_constants(kind) for kind in FREE}
    for kind in args.kinds:
        for _ in range(args.iterations):
            sets[kind] = improve(frames, kind, sets[kind], args.n_jobs)
        shared = {name: getattr(sets["closes"], name) for name in WITHOUT_BARS}
        sets["ranges"] = replace(sets["ranges"], **shared)
    text = json.dumps({kind: asdict(constants) for kind, constants in sets.items()}, indent=1)
    args.output.write_text(text + "\n")
    print(f"Wrote {args.output}")


if __name__ == "__main__":
    main()
