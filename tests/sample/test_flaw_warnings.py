import json
import warnings

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, check_prices
from bns_statsmodels.__main__ import main

from ..support import market_frame, returns_and_volume, weekdays
from ..test_sizes import PROCESSES
from .test_sample import sessions

CLEAN = market_frame(weekdays(500), 1)[["close", "volume"]]
DAY = CLEAN.index.strftime("%Y-%m-%d")


def scaled(rows, **factors):
    frame = CLEAN.copy()
    for column, factor in factors.items():
        frame.loc[frame.index[rows], column] *= factor
    return frame


def halted(filled):
    frame = scaled(slice(300, 306), close=np.nan, volume=np.nan if filled else 0)
    return frame.ffill()


# The frame, the kind of flaw, and its first and last row.
FLAWED = {
    "unfinished": (scaled(-1, volume=0.05), "unfinished bar", -1, -1),
    "placeholder": (scaled(-1, volume=0), "unfinished bar", -1, -1),
    "bad tick": (scaled(200, close=35), "wild price", 200, 200),
    "a tick like a split": (scaled(200, close=0.5), "wild price", 200, 200),
    "three bad ticks": (scaled(slice(200, 203), close=0.01), "wild price", 200, 202),
    "wild volume": (scaled(200, volume=100), "wild volume", 200, 200),
    "wild last volume": (scaled(-1, volume=1000), "wild volume", -1, -1),
    "unit falls": (scaled(slice(200), volume=1000), "change of unit", 200, 200),
    "unit rises": (scaled(slice(200), volume=0.01), "change of unit", 200, 200),
    "zeros": (scaled(slice(200, 230), volume=0), "zero volume", 200, 229),
    "halt": (halted(False), "halt", 300, 305),
    "halt filled in": (halted(True), "halt", 300, 305),
    "hole": (CLEAN.drop(CLEAN.index[201:215]), "missing dates", 200, 215),
}


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", FLAWED)
def test_each_flaw_is_listed_and_warned_of_once_whichever_way_it_comes(name, build):
    frame, kind, first, last = FLAWED[name]
    serious = check_prices(frame).query("serious")
    assert serious[["kind", "first", "last"]].to_numpy().tolist() == [
        [kind, CLEAN.index[first], CLEAN.index[last]]
    ]
    returns, volume = returns_and_volume(frame)
    early = build(returns[:150], volume[:150]).fit()
    for call in (
        lambda: build(returns, volume),
        lambda: BNSVolumeModel.from_prices(frame),
        lambda: BNSVolumeModel.from_formula("r ~ v", {"r": returns, "v": volume}),
        lambda: early.apply(returns, volume),
        lambda: early.append(returns[150:], volume[150:]),
    ):
        (message,) = (text for text in warnings_of(call) if "size of the new" not in text)
        assert f"({kind}), {DAY[first]}" in message


def test_an_old_flaw_is_not_warned_of_again_on_append():
    returns, volume = returns_and_volume(FLAWED["wild volume"][0])
    with pytest.warns(ValueWarning, match="caps it"):
        res = MultiFactorBNSModel(returns[:-1], volume[:-1]).fit()
    assert not warnings_of(lambda: res.append(returns[-1:], volume[-1:]))


def test_a_wild_price_is_warned_of_on_the_day_that_it_reverts():
    returns, volume = returns_and_volume(FLAWED["bad tick"][0])
    res = BNSVolumeModel(returns[:150], volume[:150]).fit().apply(returns[:201], volume[:201])
    with pytest.warns(ValueWarning, match=f"wild price.*{DAY[200]}"):
        res.append(returns[201:202], volume[201:202])


def test_the_papers_model_names_the_remedy_and_the_remedy_works():
    frame = scaled(slice(100), volume=0)
    with pytest.warns(ValueWarning, match=f"as given.*--start {DAY[100]}"):
        BNSVolumeModel.from_prices(frame)
    assert check_prices(frame.loc[DAY[100] :]).empty
    with pytest.warns(ValueWarning, match="row 200:.*as given.*NaN"):
        BNSVolumeModel(*(x.to_numpy() for x in returns_and_volume(FLAWED["wild volume"][0])))
    assert not warnings_of(lambda: BNSVolumeModel.from_prices(scaled(200, volume=np.nan)))


def test_lesser_flaws_and_refused_values_are_listed():
    frame = scaled(slice(10, 13), close=np.nan)
    frame.iloc[100, 1], frame.iloc[200, 0] = 0, -1
    table = check_prices(frame)
    assert list(table["kind"]) == ["missing value", "zero volume", "impossible value"]
    assert list(table["serious"]) == [False, False, True]
    assert list(check_prices(CLEAN)) == list(table)


def test_a_real_crash_is_not_called_a_split():
    quiet = scaled(slice(300, None), close=0.5)
    assert "split on" in warnings_of(lambda: BNSVolumeModel.from_prices(quiet))[0]
    heavy = quiet.copy()
    heavy.iloc[300, 1] *= 25
    assert not warnings_of(lambda: BNSVolumeModel.from_prices(heavy))


@pytest.mark.parametrize("name", PROCESSES)
def test_the_models_own_paths_seldom_raise_an_alarm(name):
    paths = [PROCESSES[name].simulate(2500, rng=seed) for seed in range(100)]
    alarms = [warnings_of(lambda p=p: BNSVolumeModel(p["returns"], p["volume"])) for p in paths]
    assert sum(map(bool, alarms)) <= 5


@pytest.mark.slow
def test_false_alarms_on_real_stocks(panel):
    tables = [check_prices(frame) for frame in panel["liquid"]]
    assert np.mean([table.query("kind != 'split'")["serious"].any() for table in tables]) < 0.05


def test_the_command(tmp_path, capsys):
    path = str(tmp_path / "p.csv")
    FLAWED["bad tick"][0].to_csv(path)
    assert main([path, "--check", "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["first"], row["kind"], row["serious"]) == (DAY[200], "wild price", True)
    for kind in ("text", "csv", "html", "latex"):
        main([path, "--check", "--format", kind])
        assert "The price moves" in capsys.readouterr().out
    main([path, "--check", "--start", DAY[250]])
    assert "none found" in capsys.readouterr().out
    assert main([path, "--check", "--factors", "2"]) == 1


def test_a_change_of_currency_is_warned_of_even_in_an_adjusted_column():
    francs = scaled(slice(300), close=6.55957).rename(columns={"close": "Adj Close"})
    (message,) = warnings_of(lambda: BNSVolumeModel.from_prices(francs))
    assert f"jumps on {DAY[300]}" in message and "adjusted prices" not in message


def kinds(frame):
    return list(check_prices(frame).query("serious")["kind"])


@pytest.mark.parametrize("days", [4, 30])
def test_thin_hours_around_a_session_are_no_change_of_unit_but_a_real_one_is(days):
    hours = np.arange(96, 246) / 12  # from 8:00 to 20:25
    frame = market_frame(sessions(days, hours), 0)
    session = np.tile((hours >= 9.5) & (hours < 16), days)
    volume = np.where(session, 6e4, 300) * np.random.default_rng(0).lognormal(0, 0.3, session.size)
    volume[-260:-150] /= 8  # a quiet day before a holiday
    assert kinds(frame.assign(volume=volume)) == []
    assert kinds(frame.assign(volume=volume)[:-53]) == []  # just after the close
    volume[: 150 * days // 2] *= 1000
    assert "change of unit" in kinds(frame.assign(volume=volume))


@pytest.mark.parametrize("earlier", [[], [100, 300]])
def test_the_spike_of_a_roll_is_no_change_of_unit(earlier):
    frame = CLEAN.copy()
    for row in (*earlier, 497):
        frame.iloc[row : row + 3, 1] *= [1000, 900, 800] if earlier else [1000, 250, 16]
    assert "change of unit" not in kinds(frame)
    assert "change of unit" in kinds(scaled(slice(497, None), volume=1000))


@pytest.mark.parametrize("name", FLAWED)
def test_a_warning_says_whether_to_act(name):
    frame, kind, *_ = FLAWED[name]
    (message,) = warnings_of(lambda: MultiFactorBNSModel.from_prices(frame))
    handled = kind not in ("change of unit", "missing dates")
    assert message.endswith("so no action is needed.") == handled
    assert "NaN" not in message
