"""What an editor offers, as jedi finds it from the source alone."""

import jedi
import pytest

from bns_statsmodels.readers.options import READER_OPTIONS

from .support import ROOT

SCRIPT = """
import bns_statsmodels as bns
from bns_statsmodels import BNSVolumeModel, MultiFactorBNSModel

res = MultiFactorBNSModel.from_prices("prices.csv").fit()
paper = BNSVolumeModel(returns, volume).fit()
"""


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    """A function that gives the completions at the end of a line, typed after ``SCRIPT``."""
    project = jedi.Project(ROOT)
    environment = jedi.InterpreterEnvironment()

    def completions(line):
        script = jedi.Script(SCRIPT + line, project=project, environment=environment)
        return {completion.name for completion in script.complete()}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jedi.settings, "cache_directory", str(tmp_path_factory.mktemp("jedi")))
        yield completions


@pytest.mark.slow  # jedi must first parse pandas; .ci/run runs this
@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("res.", "params summary filtered_factors nobs converged f_test"),
        ("res.params.", "loc to_frame"),
        ("res.resid.", "loc to_frame"),
        ("res.conf_int().", "loc columns"),
        ("res.cov_params().", "loc columns"),
        ("res.model.", "endog exog nobs select_factors"),
        ("paper.model.", "endog momcond"),
        ("paper.process.", "option_price"),
        ("res.get_forecast(5).value_at_risk().", "iloc"),
        ("res.update('new.csv').", "filtered_factors"),
        ("bns.MultiFactorBNSResults.load('fit.npz').", "params filtered_factors"),
        ("BNSVolumeModel.from_formula('r ~ v', frame).fit().", "test_specification"),
        ("bns.fit_many('folder')['IBM'].", "params filtered_factors"),
        ("bns.backtest(res.model).", "coverage params"),
        ("paper.model.fit(", "method= cov_type="),
        ("MultiFactorBNSModel.from_prices(path, ", "factors= events= ticker= splits="),
        ("BNSVolumeModel.from_prices(", " ".join(f"{name}=" for name in READER_OPTIONS)),
    ],
)
def test_completions(offered, line, names):
    assert set(names.split()) <= offered(line)
