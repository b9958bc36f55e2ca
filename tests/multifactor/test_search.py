"""The optimiser says truly whether it has converged."""

import numpy as np
import pytest

from bns_statsmodels.multifactor.estimation.search import gauss_newton


@pytest.mark.parametrize("sign", [1, -1])
def test_a_search_that_cannot_descend_has_not_converged(sign):
    """With the wrong sign of the gradient, every step climbs."""

    def linearize(point, details):
        """Return the gradient of x²/2, times ``sign``, and its curvature."""
        return sign * point, np.eye(1)

    found = gauss_newton(lambda x: (x @ x / 2, None), linearize, np.array([5.0]), (-9, 9), 50)
    assert found.converged == (sign > 0) == (abs(found.point[0]) < 0.1)
