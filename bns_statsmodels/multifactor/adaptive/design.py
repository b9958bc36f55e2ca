"""The numbers of the adaptive scale that were set by judgement, and not fitted.

A fit saves its own copy, so changing one here moves no saved result. No other module in this
folder has a number that shapes a forecast.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    """The thresholds, caps and decays of the adaptive scale. They are saved under their names.

    Decays are per step. A ``_prior`` is the number of steps for which an average's starting value
    counts, and a ``_window`` the number in a moving median. The *noise* of volume is the mean
    absolute change in its log.
    """

    # The noise of volume, to which the fitted constants respond
    typical_noise: float = 0.3  # of a liquid stock
    least_noise: float = 0.18  # of the assets that the constants were fitted on
    most_noise: float = 1.3

    # Screening volume, in multiples of its moving median
    volume_window: int = 21
    volume_cap: float = 8.0  # for a liquid stock; noisy volume has more room
    wild_volume: float = 10.0  # times the cap: beyond this a volume is an error, and says nothing
    short_day: float = 2.7  # times the noise, in logs, below the median
    short_day_noise: float = 0.2  # the least noise by which a short day is judged
    half_days: tuple[int, ...] = (703, 1224, 1231)  # month and day, before common holidays

    # The usual variance: an average of the proxies, each held near their moving median
    usual_window: int = 11
    usual_cap: float = 20.0  # times that median
    usual_floor: float = 0.25  # likewise, or unchanged prices would make the next move look wild
    usual_decay: float = 0.87
    usual_prior: float = 3.0

    # Screening moves, in multiples of the usual variance
    proxy_cap: float = 36.0  # in the scale's averages
    cap_volume_power: float = 0.5  # heavy volume vouches for a large move
    square_cap: float = 100.0  # in the likelihood
    signed_cap: float = 25.0  # in the trend and the leverage terms
    night_cap: float = 3.0  # a larger jump overnight does not persist
    stray_range: float = 10.0  # times the squared return: beyond this a capped range is a misprint
    undone_share: float = 0.25  # the most of a wild price that is left a step later
    often_unchanged: float = 0.04  # the share of zero returns from which an open may equal a close
    unchanged_decay: float = 0.99  # of the average that gives that share
    unchanged_prior: float = 50.0

    # The scale s
    leverage: float = 1.6  # the weight of that term when ``asymmetry`` is one
    scale_floor: float = 0.2  # relative to s without that term
    bias_decay: float = 0.998  # of the averages that keep the proxies unbiased
    bias_prior: float = 50.0

    # Volume
    level_decay: float = 0.995  # of ℓ
    level_prior: float = 3.0
    # A forecast of volume has a floor, so its log varies less than a lognormal's. This was matched
    # to simulations of fits to real series.
    tempering: float = 0.25

    # The shock W
    mixing_variance: float = 0.55  # Var Z
    skew_per_asymmetry: float = 0.33  # minus its slope, when ``asymmetry`` is one
    # Those two are the centre of a prior, from which the shape moves to match the sample's mean
    # excess in each tail. The skew is the slope times Var Z.
    tail_start: float = 2.0  # in standard deviations
    tail_end: float = 5.0  # beyond which an error counts no further
    skew_sd: float = 0.2  # of the prior
    mixing_sd: float = 0.7  # of the prior on Var Z
    largest_skew: float = 0.4  # in either direction
    mixing_range: tuple[float, float] = (0.05, 1.6)  # of Var Z
    largest_slope_share: float = 0.5  # of the variance of W

    # Cycles of the calendar. Priors are in days, and caps in multiples of a day's usual measure
    cycle_level_days: float = 20.0  # the memory of the level that a measure is relative to
    cycle_level_prior: float = 5.0
    weekday_prior: float = 10.0
    # For the squared return, the proxy and the volume: the count times the squared log effect at
    # which half of the effect is believed. For a variance that is about three standard errors.
    weekday_threshold: tuple[float, ...] = (30.0, 14.0, 0.5)
    weekday_cap: float = 30.0
    time_of_day_prior: float = 3.0
    time_of_day_cap: float = 10.0
    first_bar_cap: float = 200.0  # which holds the jumps of announcements
    event_prior: float = 2.0
    event_cap: float = 100.0
    year_ends_after: int = 1222  # month and day
    new_year_before: int = 108  # month and day
    least_breaks: float = 0.05  # the share of days after a closure, in a market that closes

    # Announcements; that module says what a score, a due date, an excess and a record are
    typical_score: float = 0.07  # the mean over all days
    score_volume_range: tuple[float, float] = (-1.5, 2.5)  # of the log of relative volume
    score_range_floor: float = 0.1  # added to the relative range before its log is taken
    quarters: int = 16  # that are remembered
    empty_quarters: float = 1.5  # the weight of the prior that nothing is due
    nearby_days: tuple[int, ...] = (-8, -6, -5, -2, 2, 5, 6, 8)  # by which an anniversary may miss
    due_floor: float = 1e-3  # added to the relative due score before its log is taken
    largest_excess: float = 30.0  # in multiples of an ordinary day's variance
    baseline_decay: float = 0.997  # of the mean score, and of the mean excess
    baseline_prior: float = 30.0
    lowest_baseline: float = 0.04  # that the constants were fitted on
    mean_excess_prior: float = 250.0
    record_decay: float = 0.9995
    expected_record: float = 0.2  # the usual mean score of the days that were due
    # Where the market never closes, the days that were due must have scored this much above the
    # baseline, in logs. The excess falls by so many powers of what they lack.
    least_lift: float = 0.6
    lift_power: float = 4.0
    announcement_volume: float = 0.25  # the share of the effect on variance that volume gets

    # Simulated quantiles
    paths: int = 25_000  # from each of two states
    resampled_paths: int = 7_500  # likewise of past days, whose own tail is far less certain
    # After so many steps, paths are dropped. The model's own error is then far above theirs.
    full_steps: int = 22
    fewest_paths: int = 10_000
    simulated_trend: float = 1.5  # of those two states, down and up
    largest_trend: float = 2.5  # to which their quantiles are extrapolated
    largest_shock: float = 6.0  # that moves the scale in a resampled path, as ``proxy_cap`` does
