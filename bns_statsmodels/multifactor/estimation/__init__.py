"""Quasi-likelihood in two stages: first the factors of volume, then the returns.

The searches run in *coordinates*: parameters transformed to have no unit and about unit size.
Read in this order:

1. ``two_stage``: the outline of a fit, and of its covariance.
2. ``volume_stage`` and ``factor_likelihood``: the first stage.
3. ``constant_stage``: the second stage with a constant σ, which is the paper's estimator.
4. ``calibration``, ``adaptive_stage`` and ``scale_likelihood``: that with the adaptive scale.
5. ``covariance``: one sandwich over the equations of both stages.
6. ``search`` and ``differences``: the optimisers and numerical derivatives.
"""
