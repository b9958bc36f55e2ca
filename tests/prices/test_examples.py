import doctest
import sys

import pytest

from bns_statsmodels import check_prices, read_prices


@pytest.mark.parametrize("function", [read_prices, check_prices])
def test_the_examples_in_the_docstrings_of_its_module_hold(function):
    outcome = doctest.testmod(sys.modules[function.__module__])
    assert outcome.attempted > 0
    assert outcome.failed == 0
