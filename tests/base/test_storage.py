import datetime
import io
import json
import os
import pickle
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from bns_statsmodels import (
    BNSVolumeModel,
    BNSVolumeResults,
    MultiFactorBNSModel,
    MultiFactorBNSResults,
)
from bns_statsmodels._facade import core_of

from ..sample.test_sample import INDEXES
from ..support import (
    assert_same,
    file_size_limit,
    market_frame,
    reloaded,
    returns_and_volume,
    weekdays,
)

SAVED = Path(__file__).parent / "saved"


def test_saving_and_pickling_keep_everything(build, rich_data):
    res = build(*(series.iloc[:700] for series in rich_data)).fit(cov_type="HAC")
    for original in (res, res.apply(*rich_data)):
        for copy in (reloaded(original), pickle.loads(pickle.dumps(original))):
            assert_same(original, copy)
            assert_same(*(r.apply(*rich_data, refit=True) for r in (original, copy)))


def test_remove_data(build, rich_data):
    res = build(*rich_data).fit()
    model, text, forecast = res.model, str(res.summary()), res.get_forecast(2).summary_frame()
    paths, bare = res.simulate(3, anchor="end", rng=0), reloaded(res, remove_data=True)
    half = build(*(values[:400] for values in rich_data)).fit()
    of_half = len(pickle.dumps(reloaded(half, remove_data=True)))
    assert res.resid is not None
    res.remove_data()
    for small in (res, bare, reloaded(res)):
        assert str(small.summary()) == text
        assert_frame_equal(small.get_forecast(2).summary_frame(), forecast)
        assert_frame_equal(small.simulate(3, anchor="end", rng=0), paths)
        assert small.resid is small.conditional_variance is None
        assert len(pickle.dumps(small)) < of_half + 2000  # an array of 400 more rows takes 3,200
        with pytest.raises(ValueError, match="remove_data"):
            small.ljungbox()
        with pytest.raises(ValueError, match="remove_data"):
            small.model.fit()
        assert isinstance(small, BNSVolumeResults) == isinstance(model, BNSVolumeModel)
    assert_series_equal(model.fit().params, res.params)


MORE_INDEXES = {
    "holidays": lambda i: pd.bdate_range(i[0], periods=i.size, freq="C", holidays=["2018-01-29"]),
    "month ends": lambda i: pd.date_range("1950", periods=i.size, freq=pd.offsets.MonthEnd()),
    "offset": lambda i: i.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    "range": lambda i: pd.RangeIndex(5, 5 + i.size, name="t"),
    "two levels": lambda i: pd.MultiIndex.from_product([["IBM"], i], names=["stock", "day"]),
}


@pytest.mark.parametrize("kind", sorted({*INDEXES, *MORE_INDEXES} - {"arrow"}))
def test_any_index_survives_saving(data, kind):
    index = {**INDEXES, **MORE_INDEXES}[kind](data[0].index)
    res = BNSVolumeModel(*(series.set_axis(index) for series in data)).fit()
    assert_index_equal(reloaded(res).resid.index, res.resid.index)
    assert_index_equal(reloaded(res).forecast(3).index, res.forecast(3).index)


@pytest.mark.thorough
@pytest.mark.slow
def test_a_new_process_opens_the_file_and_leaves_matplotlib_alone(res, tmp_path):
    res.save(tmp_path / "fit", remove_data=True)
    code = (
        "import sys, bns_statsmodels as b; print(b.BNSVolumeResults.load('fit').summary());"
        "assert not {'matplotlib', 'joblib', 'openpyxl', 'arch'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stderr, done.stdout) == ("", f"{res.summary()}\n")


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.npz")), ids=lambda path: path.stem)
def test_files_of_every_version_still_open(path):
    """The expected values were written when the file was, from simulated data."""
    expected = json.loads(path.with_suffix(".json").read_text())
    res = MultiFactorBNSResults.load(path)
    params = dict(zip(res.model.param_names, res.params, strict=True))
    assert (params, res.nobs) == (expected["params"], expected["nobs"])
    assert_allclose(res.bse, expected["bse"], rtol=1e-14)
    assert_allclose(res.forecast(2), expected["forecast"], rtol=1e-9)
    assert [str(label) for label in res.forecast(2).index] == expected["labels"]
    assert str(expected["nobs"]) in str(res.summary())
    if "value_at_risk" in expected:
        limit = res.get_forecast().value_at_risk(0.05, method="empirical")
        assert_allclose(limit, expected["value_at_risk"], rtol=1e-9)
    if "resid_sum" in expected:
        assert_allclose(res.resid.sum(), expected["resid_sum"], rtol=1e-9)
    for name, values in expected.get("series", {}).items():
        assert_allclose(getattr(res, name), values, rtol=1e-9, err_msg=name)
    if "model_value_at_risk" in expected:
        limits = res.get_forecast(3).value_at_risk(0.05, cumulative=True)
        # Beyond one step these may be simulated, and numpy's random streams can change.
        assert_allclose(np.asarray(limits)[0], expected["model_value_at_risk"][0], rtol=1e-6)
        assert_allclose(limits, expected["model_value_at_risk"], rtol=0.05)
    if "next_row" in expected:
        model = res.update(pd.DataFrame([expected["next_row"]])).model
        assert_allclose([model.endog[-1], model.exog[-1, 0]], expected["next_return_and_volume"])
    assert_allclose(reloaded(res).forecast(2), expected["forecast"], rtol=1e-9)


def test_a_return_that_an_old_file_had_dropped_no_longer_enters_its_tail():
    """Release 1.1 saved this fit, of prices that fall by 40% across five missing weeks."""
    res = BNSVolumeResults.load(SAVED / "v3_hole.npz")
    worst = res.forecast().iloc[0]["variance"] ** 0.5 * -res.std_resid.min()
    assert 0 < res.risk_table()["expected_shortfall"][1] < worst
    assert "1 transitions across" in str(res.summary())


def test_a_file_without_a_last_price_is_updated_through_an_overlap():
    res = BNSVolumeResults.load(SAVED / "v2_optimal.npz")
    returns = pd.Series(res.model.endog, res.resid.index)
    prices = pd.DataFrame({"close": np.exp(returns.cumsum()), "volume": res.model.exog[:, 0]})
    prices.loc[weekdays(221)[-1]] = prices.iloc[-1] * [1.01, 1.1]
    with pytest.raises(ValueError, match="no last price"):
        res.update(prices.iloc[-1:])
    assert_allclose(res.update(prices.iloc[-3:]).model.endog[-1], np.log(1.01))


def test_other_files_are_refused(res, monkeypatch):
    with pytest.raises(ValueError, match="not written by save"):
        BNSVolumeResults.load(io.BytesIO(pickle.dumps(res)))
    buffer = io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr("bns_statsmodels.base.storage.file_format.VERSION", 99)
        res.save(buffer)
    with pytest.raises(ValueError, match="format version 99"):
        BNSVolumeResults.load(io.BytesIO(buffer.getvalue()))
    with np.load(io.BytesIO(buffer.getvalue())) as archive:
        assert b"bns_statsmodels." not in archive["header"].tobytes()


@pytest.mark.thorough
@pytest.mark.slow
def test_any_flipped_byte_or_cut_is_called_damage(data):
    buffer = io.BytesIO()
    BNSVolumeModel(*(series.iloc[:40] for series in data)).fit().save(buffer)
    good = buffer.getvalue()
    flipped = [good[:k] + bytes([good[k] ^ 1 << k % 8]) + good[k + 1 :] for k in range(len(good))]
    for content in [*flipped, *(good[:k] for k in range(0, len(good), 7)), good + b"\n"]:
        with pytest.raises(ValueError, match="damaged"):
            BNSVolumeResults.load(io.BytesIO(content))


def test_damage_to_a_file_without_a_checksum_never_changes_a_number():
    good = (SAVED / "v1_without_data.npz").read_bytes()
    expected = BNSVolumeResults.load(io.BytesIO(good))
    for k in range(0, len(good), 3):
        try:
            res = BNSVolumeResults.load(
                io.BytesIO(good[:k] + bytes([good[k] ^ 255]) + good[k + 1 :])
            )
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # the byte was one that zip ignores, such as a time stamp
            assert_allclose(res.cov_params(), expected.cov_params(), rtol=0)


def test_a_failed_save_keeps_the_old_file_and_leaves_nothing_else(res, tmp_path):
    res.save(tmp_path / "fit.npz")
    good = (tmp_path / "fit.npz").read_bytes()
    for name in ("fit.npz", "new.npz"):
        with file_size_limit(len(good) // 3), pytest.raises(OSError, match=name):
            res.model.fit("optimal").save(tmp_path / name)
    assert os.listdir(tmp_path) == ["fit.npz"]
    assert (tmp_path / "fit.npz").read_bytes() == good


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_keeps_permissions_and_links(res, tmp_path):
    target, link, plain = (tmp_path / name for name in ("2024.npz", "latest.npz", "plain"))
    link.symlink_to(target.name)
    res.save(link)
    plain.touch()
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    res.model.fit("optimal").save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o640
    assert BNSVolumeResults.load(target).method == "optimal"


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(res, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        res.save(tmp_path / "pipe", remove_data=True)
        assert_series_equal(BNSVolumeResults.load(pipe).params, res.params)


def test_help_describes_these_results(build, rich_data):
    res = build(*rich_data).fit()
    text = pydoc.render_doc(res, renderer=pydoc.plaintext)
    assert all(f" {name}(" in text for name in ("summary", "get_forecast", "t_test", "save"))
    assert "pickle" not in (pydoc.render_doc(res.save) + pydoc.render_doc(res.load)).lower()


def test_results_of_format_1_keep_their_equations_until_they_are_refitted():
    res = MultiFactorBNSResults.load(SAVED / "v1_adaptive_flawed.npz")
    sample = core_of(res).sample
    x, tau = (pd.Series(v, sample.index) for v in (sample.returns, sample.volume[1:]))
    grown = res.apply(x.iloc[:280], tau.iloc[:280]).append(x.iloc[280:], tau.iloc[280:])
    assert_allclose(grown.conditional_variance, res.conditional_variance)
    assert res.seasonality.empty and res.adjustments.empty
    assert not res.apply(x, tau, refit=True).seasonality.empty


def test_bars_events_and_the_calendar_are_saved_and_outlive_the_data():
    frame = market_frame(weekdays(1700), 0)
    events = {"$array": [*frame.index[::50], frame.index[-1] + pd.offsets.BDay(2)]}
    res = MultiFactorBNSModel.from_prices(frame.iloc[:-5], events=events).fit()
    new = [series.iloc[-5:] for series in returns_and_volume(frame)]
    assert_same(*(r.append(*new, bars=frame) for r in (res, reloaded(res))))
    bare = reloaded(res, remove_data=True)
    assert_frame_equal(bare.forecast(400), res.forecast(400))
    assert_frame_equal(bare.seasonality, res.seasonality)
