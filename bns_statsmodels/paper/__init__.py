"""The model of Hubalek and Posedel, in which trading volume is the variance.

Numbers of equations, sections and theorems are those of the paper, arXiv:0807.3464.

The model
---------
Volume τ and the log price X follow equations (1) and (2), where Z is an increasing Lévy process
and W a Brownian motion:

    dX = (μ + βτ) dt + σ √τ dW + ρ dZ(λt)        dτ = -λτ dt + dZ(λt)

Over a step Δ, with γ = exp(-λΔ) and ε = (1 - γ)/λ, this is equations (18) to (21):

    τ₁ = γτ₀ + U        Y = ετ₀ + (Z - U)/λ        X = μΔ + βY + σ √Y W + ρZ

Now X is the step's return, Z the sum of its jumps, U what is left of them at its end, Y its
integrated volume, and W a standard normal. Volume has the stationary mean ζ and variance η. Under
the gamma law ζ = ν/α and η = ν/α² (7), and the parameters are θ = (ν, α, λ, μ, β, σ, ρ). Under the
inverse Gaussian law the first two are replaced (8).

The seven martingale estimating functions (Section 3.1)
-------------------------------------------------------
Each sums, over the n steps, an entry of Ξ (36) minus its conditional mean f (26, 27):

    Ξ = (τ₁, τ₁τ₀, τ₁², X, Xτ₀, Xτ₁, X²)        f(τ₀, θ) = E[Ξ | τ₀]        G(θ) = Σ (Ξ - f(τ₀, θ))

The explicit estimator (Proposition 2)
--------------------------------------
G(θ) = 0 has the closed-form root (29). With sample means, variances and covariances:

    γ  = cov(τ₁, τ₀) / var(τ₀)                    λ = -log(γ) / Δ
    ζ  = (mean(τ₁) - γ mean(τ₀)) / (1 - γ)        η = (var(τ₁) - γ² var(τ₀)) / (1 - γ²)
    β  = cov(X, τ₀) / (ε var(τ₀))
    ρ  = (cov(X, τ₁ - γτ₀) - βε²λη) / (2ελη)
    μ  = (mean(X) - βȲ) / Δ - ρλζ                 where Ȳ = ε mean(τ₀) + (Δ - ε) ζ
    σ² = (var(X) - β²ε² var(τ₀) - J) / Ȳ          where J = Var(βY + ρZ | τ₀), which is
    J  = η (2λΔρ² + 4βρ(Δ - ε) + β²(2(Δ - ε)/λ - ε²))

As printed, η in (29) has mean(τ₀)² in place of mean(τ₁)², and so misses the root by O(1/n); and the
sixth entry of f in (27) lacks a term. The code transcribes neither: it derives every conditional
moment from the cumulant function in ``process/cumulants.py``.

The sandwich covariance (Section 3.2, Theorem 2)
------------------------------------------------
√n (estimate - θ) tends to a normal law with the covariance T, by equations (40) to (42):

    T = A⁻¹ Υ A⁻ᵀ        A = E[∂f(τ₀, θ)/∂θ]        Υ = E[Cov(Ξ | τ₀)]

Reading order
-------------
First the model at given parameters, in the package ``bns_statsmodels.process``:

1. ``process/laws/``: the stationary law of volume, gamma (7) or inverse Gaussian (8).
2. ``process/cumulants.py``: the joint cumulant function of X and τ₁, which gives the moments (27).
3. ``process/dynamics.py``: the parameters θ (5), with the moments and forecasts that they imply.
4. ``process/simulation.py``: paths, by (18) to (21).
5. ``process/residuals.py``: the residuals (49).
6. ``process/distribution.py`` and ``process/inversion.py``: the return's density (Appendix A).

Then the paper's estimator, in this package:

7. ``model.py``: ``BNSVolumeModel``, which takes the data and fits them.
8. ``innovations.py``: the estimating functions (26), with their conditional means and covariance.
9. ``sample_moments.py``: the sample moments, which carry the same information as (30) and (31).
10. ``explicit.py``: the explicit estimator (29), and its covariance T (40).
11. ``covariance.py``: the sandwich formula, (41) and (42).
12. ``results.py``: ``BNSVolumeResults``, which a fit returns. ``fitted.py`` does its work, and
    ``summary.py`` has its parts of the summary.
13. ``process.py``: ``BNSProcess``, through which users reach the files 1 to 6.

Last the additions to the paper, whose conclusion (Section 6) only points to two other estimators:

14. ``weighted.py``: optimal weights for any estimating functions, and the search for their root.
15. ``optimal.py``: the optimal quadratic estimator.
16. ``trigonometric.py``: the trigonometric estimator.
17. ``covariance.py`` again, for ``empirical_sandwich``: robust and Newey-West standard errors.
    ``jackknife.py`` has the explicit estimator's default ones.
18. ``hausman.py``: a Hausman test of the explicit estimate against the optimal one.
    ``subordination.py``: a test that variance is proportional to volume.
19. ``process/options.py`` and ``option_contracts.py``: option prices and implied volatilities.
20. ``batches.py``: the explicit estimator on many samples at once, for rolling windows, panels and
    Monte Carlo studies.

Holding μ, β or ρ at a given value is an addition too. ``estimator.py`` chooses among the estimators
and covariances for a fit, and ``arguments.py`` checks what users pass.

The manual's ``docs/formulas.md`` has the formulas of the additions, and ``docs/paper.md`` lists the
paper's misprints.
"""
