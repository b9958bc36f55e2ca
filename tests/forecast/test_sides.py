"""The risk of a short position, whose losses are rises."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest, fit_many

from ..cli.test_main import run
from ..support import assert_mean, assert_rate, market_frame, returns_and_volume, weekdays

FRAME = market_frame(weekdays(1300), 0)
RETURNS, VOLUME = returns_and_volume(FRAME)
RETURNS += 0.002  # so that the two sides differ clearly
MODELS = {
    "paper": BNSVolumeModel,
    "constant": lambda *data: MultiFactorBNSModel(*data, scale="constant"),
    "adaptive": MultiFactorBNSModel,
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("steps", [1, 5])
def test_the_figures_are_those_of_the_upper_tail_of_simulated_paths(name, steps):
    res = MODELS[name](RETURNS, VOLUME).fit()
    rises = res.simulate(steps, 10_000, "end", 0)["returns"].sum().to_numpy()
    forecast, options = res.get_forecast(steps), {"cumulative": True, "side": "short"}
    limit = forecast.value_at_risk(0.05, **options).iloc[-1]
    shortfall = forecast.expected_shortfall(0.05, **options).iloc[-1]
    assert_rate(rises > limit, 0.05)
    assert_mean(limit + np.maximum(rises - limit, 0) / 0.05, shortfall)
    table = forecast.summary_frame(0.1, risk_alpha=0.05, **options).iloc[-1]
    assert_allclose(
        table[["upper", "value_at_risk", "expected_shortfall"]], [limit, limit, shortfall]
    )
    assert_allclose(table["lower"], forecast.conf_int(0.1, cumulative=True)["lower"].iloc[-1])


def test_a_short_position_is_a_long_one_in_minus_the_returns():
    """The paper's model is symmetric in that way."""
    models = BNSVolumeModel(RETURNS, VOLUME), BNSVolumeModel(-RETURNS, VOLUME)
    for method in ("model", "empirical"):
        short, long = (
            model.fit().risk_table(3, method=method, side=side).filter(regex="risk|shortfall")
            for model, side in zip(models, ("short", "long"), strict=True)
        )
        assert_allclose(short, long, rtol=1e-6)
    short, long = backtest(models[0], alpha=0.05, side="short"), backtest(models[1], alpha=0.05)
    assert_allclose(short.coverage(), long.coverage(), rtol=1e-6)
    assert_allclose(short.shortfall(), long.shortfall(), rtol=1e-5)
    assert_allclose(short.forecasts["returns"], -long.forecasts["returns"])
    assert "short position" in str(short.summary())
    assert (short.plot().axes[0].lines[-1].get_ydata() > 0).all()


def test_panels_and_the_command_take_a_side(capsys, tmp_path):
    expected = BNSVolumeModel.from_prices(FRAME).fit().risk_table(side="short")["value_at_risk"]
    assert_allclose(fit_many({"A": FRAME}).forecast(side="short")["value_at_risk"], expected)
    FRAME.to_csv(path := tmp_path / "p.csv")
    out = run(capsys, f"{path} --side short --output {tmp_path / 'risk.json'}")[1]
    (row,) = json.loads((tmp_path / "risk.json").read_text())
    assert "short position" in out and row["side"] == "short"
    assert row["value_at_risk"] == pytest.approx(expected[1])
    with pytest.raises(ValueError, match="side"):
        BNSVolumeModel.from_prices(FRAME).fit().risk_table(side="sell")


def test_conditional_volatility_does_not_know_the_days_own_volume():
    res = MultiFactorBNSModel(RETURNS, VOLUME).fit()
    busier = res.apply(RETURNS, VOLUME * np.append(np.ones(1299), 3))
    assert_allclose(busier.conditional_volatility, res.resid_raw / res.std_resid)
    assert busier.volatility.iloc[-1] > 1.3 * res.volatility.iloc[-1]
