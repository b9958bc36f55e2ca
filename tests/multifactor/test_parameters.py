"""The table of parameters agrees with the equations that use them, and guards their ranges."""

import pytest

from bns_statsmodels import MultiFactorBNSModel
from bns_statsmodels._facade import core_of
from bns_statsmodels.multifactor.adaptive.scale import ScaleParams
from bns_statsmodels.multifactor.parameters import SCALE_PARAM_NAMES, parameter, return_param_names
from bns_statsmodels.paper.explicit import FIXABLE
from bns_statsmodels.process.dynamics import RETURN_PARAMS

from ..support import TWO_FACTORS, two_factor_sample


def test_the_adaptive_scale_takes_the_parameters_that_have_a_prior():
    assert ScaleParams._fields == SCALE_PARAM_NAMES


def test_a_constant_scale_has_the_papers_parameters():
    names = return_param_names("constant", has_volume=True)
    assert tuple(names) == RETURN_PARAMS
    assert tuple(name for name in names if parameter(name).fixable) == FIXABLE


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("nu", 0, "nu must be"),
        ("lambda_2", -1, "lambda_2 must be"),
        ("weight_1", 1, "weight_1 must be below one"),
        ("short_decay", 1, "^short_decay must lie between 0 and 1"),
        ("long_weight", -0.1, "^long_weight must lie between 0 and 1"),
        ("long_weight", 0.5, r"short_weight \+ long_weight must be below one"),
    ],
)
def test_a_value_out_of_range_is_named(name, value, message):
    spec = core_of(MultiFactorBNSModel(*two_factor_sample("adaptive", 200, 0)))
    params = dict(zip(spec.param_names, TWO_FACTORS["adaptive"], strict=True))
    spec.as_params(params | {"long_weight": 0, "elasticity": -1})
    with pytest.raises(ValueError, match=message):
        spec.as_params(params | {name: value})
