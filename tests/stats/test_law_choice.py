import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bns_statsmodels import BNSProcess, BNSVolumeModel, EstimationError, MultiFactorBNSModel
from bns_statsmodels.process.laws import LAWS

from ..support import PROCESSES, flawed_data


def test_the_table_agrees_with_scipy_and_leaves_out_zeros(data):
    x, tau = data
    tau.iloc[[5, 300]] = 0
    table, volume = (
        BNSVolumeModel(x, 1e6 * tau).select_distribution(),
        tau.iloc[1:][lambda v: v > 0],
    )
    volume = volume.to_numpy() / volume.mean()
    for name, family in (("gamma", stats.gamma), ("ig", stats.invgauss)):
        law = family(*family.fit(volume, floc=0))
        expected = law.logpdf(volume).mean(), stats.kstest(volume, law.cdf).statistic
        assert_allclose(table.loc[name].iloc[:2].astype(float), expected, atol=1e-4)
    assert list(table["selected"]) == [True, False] and table["loglike"].is_monotonic_decreasing


@pytest.mark.parametrize("count", [10, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("law", ["gamma", "ig"])
@pytest.mark.parametrize("case", ["paper_ibm", "paper_msft", "persistent"])
@flawed_data
def test_it_picks_the_true_law(case, law, count):
    moments, params = PROCESSES[case].moments(), PROCESSES[case].params.to_numpy()
    own = LAWS[law].from_moments(moments["mean_volume"], moments["variance_volume"])
    paths = BNSProcess([own.first, own.second, *params[2:]], law).simulate(2500, count, rng=0)
    models = (BNSVolumeModel(paths["returns", k], paths["volume", k]) for k in range(count))
    picks = [model.select_distribution().index[0] for model in models]
    assert np.mean(np.array(picks) == law) >= 0.9


@pytest.mark.parametrize("law", ["gamma", "ig"])
def test_the_adaptive_scale_is_judged_by_its_shocks(rich_data, law):
    path = MultiFactorBNSModel(*rich_data, distribution=law).fit().simulate(2500, rng=0)
    table = MultiFactorBNSModel(path["returns"], path["volume"]).select_distribution()
    assert table.index[0] == law and table["pvalue"].iloc[1] < 0.05


@flawed_data
def test_too_few_positive_volumes(data):
    x, tau = data
    tau.iloc[6:] = 0
    with pytest.raises(EstimationError, match="positive volumes"):
        BNSVolumeModel(x, tau).select_distribution()


@flawed_data
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_one_wild_volume_does_not_decide(data, factor):
    x, tau = data
    clean = BNSVolumeModel(x, tau).select_distribution()
    tau.iloc[400] *= factor
    assert_allclose(
        BNSVolumeModel(x, tau).select_distribution()["loglike"][clean.index],
        clean["loglike"],
        atol=0.005,
    )
    with pytest.raises(EstimationError, match="that differ"):
        BNSVolumeModel(x, 1 + 1e-12 * tau).select_distribution()
