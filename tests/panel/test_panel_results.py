import io
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.stats.moment_helpers import cov2corr
from statsmodels.tools.sm_exceptions import ValueWarning

from bns_statsmodels import (
    BNSVolumeModel,
    BNSVolumeResults,
    EstimationError,
    MultiFactorBNSModel,
    PanelResults,
    fit_many,
    read_panel,
)
from bns_statsmodels._facade import core_of
from bns_statsmodels._parallel import Workers
from bns_statsmodels.multifactor.specification import MultiFactorSpecification

from ..support import flawed_data, market_frame, returns_and_volume, weekdays

FRAMES = {name: market_frame(weekdays(310), seed) for seed, name in enumerate("ABC")}
DAYS = FRAMES["A"].index


def long(frames, rows=slice(None)):
    """Sorted by date, as vendors' daily files are."""
    table = pd.concat({k: frame.iloc[rows] for k, frame in frames.items()}, names=["ticker"])
    return table.reset_index().sort_values("date", kind="stable")


def saved(fits):
    buffer = io.BytesIO()
    fits.save(buffer)
    return io.BytesIO(buffer.getvalue())


@pytest.fixture(scope="module")
def fits():
    return fit_many(long(FRAMES, slice(300)), model=MultiFactorBNSModel)


@pytest.mark.parametrize(
    ("model", "settings", "options"),
    [
        (BNSVolumeModel, {"distribution": "ig"}, {"method": "optimal", "cov_type": "HAC"}),
        (MultiFactorBNSModel, {}, {}),
        (
            MultiFactorBNSModel,
            {"factors": 1, "bars": False, "events": DAYS[::60]},
            {"prior": False},
        ),
    ],
)
def test_a_long_panel_equals_a_loop(model, settings, options):
    fits = fit_many(read_panel(long(FRAMES)), model=model, **settings, **options)
    table = fits.forecast([1, 3], es_alpha=0.025)
    for name, frame in FRAMES.items():
        res = model.from_prices(frame, **settings).fit(**options)
        assert_allclose(fits.params.loc[name], res.params)
        assert_allclose(fits.bse.loc[name], res.bse)
        assert_frame_equal(
            table.loc[name].iloc[:, :-2], res.risk_table([1, 3], es_alpha=0.025), check_dtype=False
        )
        assert_allclose(fits.std_resid[name], res.std_resid)
    assert str(fits["C"].summary()) == str(res.summary())


@pytest.mark.parametrize("model", [BNSVolumeModel, MultiFactorBNSModel])
def test_wide_tables_forecast_and_update_too(model):
    returns, volume = (
        pd.DataFrame({name: returns_and_volume(frame)[k] for name, frame in FRAMES.items()}).iloc[
            :300
        ]
        for k in (0, 1)
    )
    fits = fit_many(returns, volume, model=model)
    res = model(returns["B"], volume["B"]).fit()
    returns.iloc[:] = 0.0  # which the results must not see
    assert_allclose(fits.forecast().loc["B", "value_at_risk"], res.risk_table()["value_at_risk"])
    assert_allclose(fits.update(FRAMES)["B"].forecast(), res.update(FRAMES["B"]).forecast())


def test_each_failure_has_its_reason_and_each_row_its_warnings(tmp_path):
    wild = FRAMES["B"].copy()
    wild.iloc[100, -1] *= 1e4
    twice = pd.concat([FRAMES["A"], 2 * FRAMES["A"].iloc[[5]]])
    frames = {"good": FRAMES["A"], "wild": wild, "short": FRAMES["C"].iloc[:20], "twice": twice}
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "page.csv").write_text("<html>Too many requests</html>")
    files = [tmp_path / f"{name}.csv" for name in (*frames, "page", "absent")]
    causes = {
        "short": "Too few",
        "twice": "conflicting",
        "page": "not a table",
        "absent": "No such",
    }
    for source in (files, long(frames)):
        with pytest.warns(ValueWarning, match="for 1 of . assets: 'wild'") as caught:
            fits = fit_many(source, model=MultiFactorBNSModel)
        table = PanelResults.load(saved(fits)).forecast(2)
        assert len(caught) == 1 and list(fits.warnings.index) == ["wild"]
        assert list(table.index[table["warnings"].str.contains("wild volume")]) == [
            ("wild", 1),
            ("wild", 2),
        ]
        assert "wild: Flawed data (wild volume)" in fits.summary().as_html()
        for name, rows in table.groupby("ticker"):
            assert rows["value_at_risk"].isna().all() == (name in causes)
            assert causes.get(name, "") in rows["reason"].iloc[-1]


def test_a_mistake_in_the_options_is_raised_at_once():
    for options, error, message in [
        ({"model": "multifactor"}, TypeError, "must be the class"),
        ({"factors": 2}, TypeError, "no argument of BNSVolumeModel"),
        ({"model": MultiFactorBNSModel, "factors": 9}, ValueError, "between 1 and 4"),
        ({"cov_type": "white"}, ValueError, "cov_type must be"),
    ]:
        with pytest.raises(error, match=message):
            fit_many(FRAMES, **options)
    with pytest.raises(ValueError, match="tickers"):
        fit_many(FRAMES["A"])


def test_saved_and_updated_day_by_day_equals_each_asset_at_once(fits):
    latest = fits
    for row in range(300, 303):
        latest = PanelResults.load(saved(latest)).update(long(FRAMES, [row]))
    latest = pickle.loads(pickle.dumps(latest.update(long(FRAMES, slice(295, 303)))))
    for name, frame in FRAMES.items():
        expected = fits[name].update(frame.iloc[:303])
        assert_frame_equal(
            latest.forecast().loc[name].iloc[:, :-2], expected.risk_table(), check_dtype=False
        )
        assert str(latest[name].summary()) == str(expected.summary())
    assert_frame_equal(latest.bse, fits.bse)
    assert (fits.forecast()["date"] == DAYS[299]).all()


def test_an_asset_that_is_left_behind_says_so_until_it_catches_up(fits):
    for frames, cause in [
        ({"A": FRAMES["A"], "B": FRAMES["B"]}, "do not have this asset"),
        ({**FRAMES, "C": FRAMES["A"]}, "conflict with the sample"),
        ({**FRAMES, "C": FRAMES["C"].iloc[:300]}, "Its prices end on 2013-02-22"),
    ]:
        with pytest.warns(ValueWarning, match="1 of 3 assets: 'C'"):
            behind = fits.update(frames)
        table = PanelResults.load(saved(behind)).forecast()
        assert list(table["date"]) == list(DAYS[[-1, -1, 299]])
        assert cause in table["warnings"].iloc[-1]
    assert behind.update(FRAMES).warnings.empty


@flawed_data
def test_a_warning_of_an_update_outlives_its_repeat_but_not_its_cause(fits):
    today = long({**FRAMES, "B": FRAMES["B"] / 2}, [300])
    once = fits.update(today)
    assert "split" in " ".join(once.warnings)
    assert_series_equal(once.update(today).warnings, once.warnings)
    assert once.update(long(FRAMES, [300])).warnings.empty  # the vendor has mended it


def test_new_tickers_are_added_only_by_a_refit(fits):
    more = {**FRAMES, "D": FRAMES["A"]}
    with pytest.warns(ValueWarning, match="no fit of 'D'"):
        assert list(fits.update(more).params.index) == list("ABC")
    refitted = PanelResults.load(saved(fits)).update(more, refit=True)
    assert_allclose(refitted.params, fit_many(more, model=MultiFactorBNSModel).params, rtol=1e-6)
    with pytest.raises(ValueError, match="none of these assets"):
        fits.update({"D": FRAMES["A"]})


def test_a_file_of_the_other_kind_names_its_loader(fits):
    with pytest.raises(ValueError, match="Use PanelResults.load"):
        BNSVolumeResults.load(saved(fits))
    with pytest.raises(ValueError, match="Use BNSVolumeResults.load"):
        PanelResults.load(saved(fits["A"]))


def test_a_task_carries_only_its_own_asset(monkeypatch):
    sizes, run_tasks = [], Workers.run

    def measured(workers, function, tasks, *rest):
        sizes.append(max(len(pickle.dumps(task)) for task in tasks))
        return run_tasks(workers, function, tasks, *rest)

    monkeypatch.setattr(Workers, "run", measured)
    for count in (2, 20):
        fit_many(long(dict.fromkeys(np.arange(10, 10 + count), FRAMES["A"])))
    assert sizes[0] == sizes[1] < 2 * FRAMES["A"].memory_usage().sum()


def test_an_adjusted_price_of_zero_stops_no_other_asset():
    today = long(FRAMES, slice(298, 303)).assign(adj_close=lambda table: table["close"])
    today.loc[today.index[today["ticker"] == "B"][3], "adj_close"] = 0
    fits = fit_many(long(FRAMES, slice(300)).assign(adj_close=lambda table: table["close"]))
    with pytest.warns(ValueWarning, match="1 of 3 assets: 'B'"):
        assert "not positive" in fits.update(today).warnings["B"]


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("saved/*.npz")), ids=lambda p: p.stem
)
def test_files_of_every_version_still_open(path):
    """The expected values were written when the file was, from simulated data."""
    expected, fits = json.loads(path.with_suffix(".json").read_text()), PanelResults.load(path)
    table = fits.forecast(2)
    assert list(fits.params.index) == expected["assets"]
    assert (list(table["reason"]), list(fits.warnings)) == (
        expected["reasons"],
        expected["warnings"],
    )
    for name, values in {
        "params": fits.params,
        "bse": fits.bse,
        **table[["variance", "value_at_risk"]],
    }.items():
        # From version 4 the errors are worked out again, by numerical derivatives.
        assert_allclose(values.dropna(), expected[name], rtol=1e-4 if name == "bse" else 1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the assets that are short, or that these prices lack
        if "positions" in expected:
            # Corrections of the method reach saved panels, so these need only stay near.
            found = fits.covariance(2).to_numpy()
            assert_allclose(cov2corr(found), cov2corr(expected["covariance"]), atol=0.05)
            assert_allclose(np.diag(found), np.diag(expected["covariance"]), rtol=0.25)
            risk = fits.portfolio(expected["positions"]).risk_table(alpha=0.05)
            assert_allclose(risk, expected["risk"], rtol=0.15)
        added = fits.update({"new": FRAMES["A"]}, refit=True)["new"]
    assert added.fixed == fits["A"].fixed and "news" in added.seasonality.index


def test_saving_refits_nothing_and_the_file_still_gives_the_whole_table(monkeypatch):
    history = {name: frame.iloc[:300] for name, frame in FRAMES.items()}
    fits = fit_many(history, model=MultiFactorBNSModel).update(FRAMES)
    alone = MultiFactorBNSModel.from_prices(history["B"], name="B").fit().update(FRAMES["B"])
    with monkeypatch.context() as patch:
        patch.setattr(MultiFactorSpecification, "estimate", None)
        patch.delattr(MultiFactorBNSModel, "fit")
        file = saved(fits)
    # A later release may have other constants.
    monkeypatch.setattr("bns_statsmodels.multifactor.specification.calibrate", None)
    loaded = PanelResults.load(file)
    assert_allclose(loaded.bse.loc["B"], alone.bse, rtol=1e-9)
    assert str(loaded["B"].summary()) == str(alone.summary())


def test_errors_are_never_those_of_other_estimates():
    fit = core_of(fit_many(FRAMES, model=MultiFactorBNSModel)["A"]).fit
    other = MultiFactorBNSModel.from_prices(FRAMES["B"])
    with pytest.raises(EstimationError, match="no longer give these estimates"):
        core_of(other).uncertainty_by_refit(fit.params, fit.options, fit.calibration).get()
