import io
import sys
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate
from statsmodels.tsa.stattools import acf

from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel, backtest, monte_carlo, rolling_fit

from ..sample.test_sample import sessions
from ..support import market_frame, weekdays


def test_the_plots_draw_what_the_results_hold(build, rich_data):
    res = build(*rich_data).fit()
    axes = res.plot_volatility().axes
    assert_allclose(axes[1].lines[0].get_ydata(), rich_data[1].iloc[1:])
    assert_allclose(axes[3].lines[0].get_ydata(), res.volatility)

    squares = res.plot_diagnostics(5).axes[3].collections[0].get_segments()
    assert_allclose([line[1, 1] for line in squares], acf(res.resid**2, nlags=5)[1:])
    assert_allclose(res.plot_acf(9).axes[0].lines[0].get_ydata(), res.process.acf(9))

    x, density = res.plot_density().axes[1].lines[1].get_data()
    assert 0.98 < integrate.trapezoid(density, x) < 1.001

    band = res.plot_forecast(3).axes[0].collections[1].get_paths()[0].vertices[:, 1]
    assert_allclose(
        [band.min(), band.max()], res.get_forecast(3).conf_int(0.1, cumulative=True).iloc[-1]
    )
    path = res.plot_simulation(50, rng=0).axes[3].lines[0].get_ydata()
    assert_allclose(path, res.simulate(50, rng=0)["returns"])


@pytest.mark.parametrize("kind", ["array", "period", "zoned"])
def test_any_index_and_name_render_on_the_users_figure(data, kind):
    x, tau = data[0], data[1].rename("$a_{$")
    x, tau = {
        "array": lambda: (x.to_numpy(), tau.to_numpy()),
        "period": lambda: (x.to_period("D"), tau.to_period("D")),
        "zoned": lambda: (x.tz_localize("Asia/Tokyo"), tau.tz_localize("Asia/Tokyo")),
    }[kind]()
    res, first, second = BNSVolumeModel(x, tau).fit(), Figure(), Figure()
    assert res.plot_volatility(first) is first
    assert res.plot_forecast(2, cumulative=False, ax=second.subplots()) is second
    for figure in (first, second):
        figure.savefig(io.BytesIO(), dpi=20)


def test_factors(rich_data):
    res = MultiFactorBNSModel(*rich_data).fit()
    drawn = [ax.lines[0].get_ydata() for ax in res.plot_factors().axes]
    assert_allclose(np.transpose(drawn), res.filtered_factors)


def test_a_missing_extra_is_named(res, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        res.plot_acf()


def every_plot(frame):
    paper = BNSVolumeModel.from_prices(frame, name="ACME").fit()
    res = MultiFactorBNSModel.from_prices(frame, name="ACME").fit()
    for name in dir(res):
        if name.startswith("plot_"):
            yield getattr(res, name)(), "ACME: 2-factor"
    yield res.plot_forecast(12, freq=frame.index[1] - frame.index[0]), "ACME: 2-factor"
    yield backtest(paper.model, 200).plot(), "ACME: Gamma-OU"
    yield rolling_fit(paper.model, 200).plot(), "ACME: Gamma-OU"
    yield monte_carlo(paper.process, 200, 20, rng=0).plot(), "Gamma-OU"


@pytest.mark.thorough
@pytest.mark.slow
def test_every_plot_is_named_and_legible_and_no_line_crosses_a_night():
    frame = market_frame(sessions(70, [9.5, 10.5, 11.5, 12.5, 13.5], None), 6)
    for fig, name in every_plot(frame.assign(volume=1e4 * frame["volume"])):
        fig.draw_without_rendering()
        assert name in " ".join(text.get_text() for text in [*fig.texts, fig.axes[0].title])
        for ax in filter(lambda ax: ax.axison, fig.axes):
            assert "step" not in ax.get_title() + ax.get_xlabel()
            assert not ax.yaxis.get_offset_text().get_text()
            low, high = ax.get_xlim()
            ticks = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
            boxes = [tick.get_window_extent() for tick in ticks if tick.get_text()]
            assert all(left.x1 < right.x0 for left, right in pairwise(boxes)), ax.get_title()
            for line in ax.lines:
                x, y = np.asarray(line.get_xdata()), np.asarray(line.get_ydata(), float)
                if x.dtype.kind == "M" and line.get_linestyle() != "None":
                    assert np.diff(x)[~np.isnan(np.diff(y))].max() <= np.timedelta64(1, "h")
        pyplot.close(fig)


def test_a_fan_names_its_method(res):
    assert "empirical" in res.plot_forecast(2, method="empirical").axes[0].get_title()


def test_a_notebook_that_shows_a_figure_does_not_draw_it_again(res, monkeypatch):
    fig = res.plot_acf()
    fig._repr_html_()
    assert pyplot.get_fignums()
    monkeypatch.setattr(
        "matplotlib.get_backend", lambda: "module://matplotlib_inline.backend_inline"
    )
    fig._repr_html_()
    assert not pyplot.get_fignums()


@pytest.mark.thorough
@pytest.mark.slow
def test_each_panel_alone_is_legible_in_a_journals_column():
    frame = market_frame(weekdays(400), 0)
    res, paper = MultiFactorBNSModel.from_prices(frame).fit(), BNSVolumeModel.from_prices(frame)
    panels = {
        res.plot_volatility: ["price", "volume", "returns", "volatility"],
        res.plot_diagnostics: ["series", "normal", "acf", "squares_acf"],
        res.plot_density: ["density", "tails"],
        res.plot_seasonality: list(res.seasonality.index.unique(0)),
        res.plot_factors: ["factor_2"],
        res.plot_simulation: ["jumps"],
        rolling_fit(paper, 350).plot: ["alpha"],
    }
    plots = [partial(plot, panel=name) for plot, names in panels.items() for name in names]
    for plot in [*plots, res.plot_forecast, res.plot_acf, backtest(paper, 300).plot]:
        figure = Figure((3.4, 2.6), layout="constrained")
        ax = figure.subplots()
        assert plot(ax=ax) is figure and figure.axes == [ax] and ax.has_data()
        figure.draw_without_rendering()
        for part, room in ((ax.title, figure), (ax.xaxis.label, figure), (ax.get_legend(), ax)):
            box = (part or ax).get_window_extent()
            assert room.bbox.x0 <= box.x0 and box.x1 <= room.bbox.x1, plot
        low, high = ax.get_xlim()
        ticks = [
            t
            for t in ax.get_xticklabels()
            if low <= t.get_position()[0] <= high and not t.get_rotation()
        ]
        assert not any(
            a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(ticks)
        ), plot
    alone = res.plot_volatility(panel="volatility").axes
    assert_allclose([ax.lines[0].get_ydata() for ax in alone], [res.volatility])
    with pytest.raises(ValueError, match="panel must be one of 'price'"):
        res.plot_volatility(ax=Figure().subplots())


def test_the_news_impact_curve_is_the_forecast_after_that_return(build, rich_data):
    returns, volume = rich_data
    res = build(returns, volume).fit()
    before = res.apply(returns.iloc[:-1], volume.iloc[:-1])
    expected_volume = res.predict()["volume"].iloc[-1]
    lines = res.plot_news_impact().axes[0].lines
    for line, ratio in zip(lines, (1, 1.5, 0.75), strict=True):
        shocks, variances = line.get_data()
        for k in (2, -4):
            today = (
                returns.iloc[-1:] * 0 + shocks[k],
                volume.iloc[-1:] * 0 + ratio * expected_volume,
            )
            assert_allclose(variances[k], before.append(*today).forecast()["variance"], rtol=1e-9)


def test_the_comparison_sums_each_rivals_loss_less_ours(data):
    test = backtest(BNSVolumeModel(*data), 300)
    own = pd.Series(data[0].var(), test.forecasts.index)
    ax = test.plot_comparison({"$ewma": "ewma", "flat": own}).axes[0]
    squares, variance = test.forecasts["returns"] ** 2, test.forecasts["variance"]
    lead = np.log(own / variance) + squares / own - squares / variance
    assert_allclose(ax.lines[1].get_ydata(), lead.cumsum())
    assert [text.get_text() for text in ax.get_legend().texts] == [
        r"against \$ewma",
        "against flat",
    ]


def test_a_plot_can_go_without_its_title_or_take_another(res):
    def titles(figure):
        return [text.get_text() for text in figure.texts], [ax.get_title() for ax in figure.axes]

    assert titles(res.plot_acf(title=False)) == ([], [""])
    assert titles(res.plot_volatility(panel="price", title="Mine")) == ([], ["Mine"])
    assert titles(monte_carlo(res.process, 300, 5, rng=0).plot(title="Mine"))[0] == ["Mine"]
    heading, panels = titles(res.plot_density(title=False))
    assert heading == [""] and panels == titles(res.plot_density())[1]
    left, right = Figure().subplots(1, 2)
    res.plot_acf(ax=left)
    assert titles(res.plot_forecast(2, ax=right, title=False))[1] == [left.get_title(), ""]
    assert left.get_title()
