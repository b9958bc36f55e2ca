"""The comparison that the paper proposes: three estimators against GMM with more instruments.

The data are simulated, so the truth is known, and the model's own standard errors hold.
"""

import numpy as np
import pandas as pd
from statsmodels.sandbox.regression.gmm import GMM

from bns_statsmodels import BNSProcess, BNSVolumeModel

process = BNSProcess([1.2, 0.3, 20, 0.1, -0.015, 0.1, -0.002])
path = process.simulate(8000, rng=0)
model = BNSVolumeModel(path["returns"], path["volume"])
explicit, optimal, trigonometric = (
    model.fit(method, cov_type="model") for method in ("explicit", "optimal", "trigonometric")
)

# Any function of the opening volume is a valid instrument. This one stresses the quiet days.
opening = path["volume"].to_numpy()[:-1]
instrument = 1 / (1 + opening / opening.mean())


def moments(params):
    terms = model.momcond(params)
    return np.column_stack([terms, terms[:, [0, 2, 3, 6]] * instrument[:, None]])


# GMM's optimiser and pseudo-inverse need numbers of one size. So the moments are standardized,
# and the parameters are measured in standard errors from the explicit estimate.
centre, unit = explicit.params.to_numpy(), explicit.bse.to_numpy()
spread = moments(centre).std(axis=0)


class VolumeGMM(GMM):
    def momcond(self, distance):
        return moments(centre + unit * distance) / spread


gmm = VolumeGMM(model.endog, model.exog, None, k_moms=spread.size, k_params=centre.size)
gmm.set_param_names(model.param_names)
gmm = gmm.fit(
    np.zeros(7),
    maxiter=3,
    inv_weights=np.cov(moments(centre).T / spread[:, None]),
    optim_args={"disp": 0},
)

table = pd.DataFrame(
    {
        ("truth", ""): process.params,
        ("estimate", "explicit"): explicit.params,
        ("estimate", "GMM"): centre + unit * gmm.params,
        ("estimate", "optimal"): optimal.params,
        ("estimate", "trigonometric"): trigonometric.params,
        ("std err", "explicit"): explicit.bse,
        ("std err", "GMM"): unit * gmm.bse,
        ("std err", "optimal"): optimal.bse,
        ("std err", "trigonometric"): trigonometric.bse,
    }
)
print(table.to_string(float_format="{:.4g}".format))
print("\nHansen's J test: statistic {:.2f}, p-value {:.3f}, df {}".format(*gmm.jtest()))
