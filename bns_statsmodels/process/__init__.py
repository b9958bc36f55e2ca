"""The mathematics of the BNS process at given parameters. Nothing here estimates anything.

Volume τ decays at the rate λ and jumps up with an increasing Lévy process Z, the *driver*. Over a
step of length Δ, from the *opening* volume τ₀ to the *closing* volume τ₁, the log return is X:

    τ₁ = exp(-λΔ) τ₀ + U        λY = Z - (τ₁ - τ₀)        X = μΔ + βY + σ √Y W + ρZ

Here Z is the sum of the step's jumps, U what is left of them at its end, Y the integral of volume
over the step, and W a standard normal. These are equations (18) to (21) of Hubalek and Posedel,
whose numbers are used below too.

Read in this order:

1. ``laws/``: the stationary law of volume, gamma (7) or inverse Gaussian (8), which determines Z.
2. ``cumulants.py``: the joint cumulant function of X and τ₁, from which every moment follows.
3. ``dynamics.py``: ``Dynamics``, which holds the parameters (5) and gives moments and forecasts.
4. ``simulation.py``: paths of X, τ, Y and Z.
5. ``residuals.py``: the W that the data imply (49).
6. ``distribution.py``: the density, quantiles and tail means of a return (Appendix A).
7. ``inversion.py``: the Fourier inversion behind that distribution.
8. ``options.py``: European option prices and implied volatilities, an addition to the paper.

The docstring of ``bns_statsmodels.paper`` goes on from here to the estimators.
"""
