"""The content of a fit's summary."""

from collections.abc import Mapping, Sequence

from ..exceptions import InvalidArgument
from ..render.blocks import Block, Report, format_number
from ..render.time_units import TimeUnit
from .diagnostics import MIN_PVALUE_NOTE
from .estimate_tables import estimate_blocks
from .fit import describe_covariance
from .fitted import FittedModel, SummaryText
from .sample_summary import SampleSummary

_IMPLIED_LABELS = {
    "jumps_per_step": "Jumps per {unit}",
    "mean_jump": "Mean jump size",
    "mean_volume": "Mean volume",
    "annual_volatility": "Annual volatility",
    "typical_volatility": "Typical volatility",
    "scale_half_life": "Scale half-life ({unit}s)",
}
_RESIDUAL_LABELS = {
    "mean": "Mean",
    "sd": "Std. deviation",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis",
}
_FORECAST_ERROR_LABELS = {"error_sd": "Std. deviation", "error_kurtosis": "Kurtosis"}


def fit_report(
    fitted: FittedModel,
    alpha: float = 0.05,
    title: str | None = None,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
) -> Report:
    """Return the tables and notes of a fit's summary, for either model.

    ``alpha`` is one minus the coverage of the intervals. ``title``, ``yname`` and ``xname``, if
    given, replace the model's own title, the name of the returns, and those of the parameters.
    """
    text = fitted.summary_text()
    residuals = fitted.sample_summary.residuals
    show_df = fitted.fit.uses_t and not text.df_in_note
    blocks = [
        _header(fitted, text.method, yname),
        *estimate_blocks(fitted, alpha, _row_labels(fitted, xname), show_df=show_df),
        _implied_block(fitted, text),
        _residual_block(residuals, fitted.summary_tests),
    ]
    if "error_sd" in residuals:
        pairs = _labelled(residuals, _FORECAST_ERROR_LABELS)
        blocks.append(Block.of_pairs(pairs, "Standardized forecast errors (std_resid)"))
    blocks += text.blocks
    notes = [*_notes_on_fit(fitted, text), *_notes_on_sample(fitted.sample_summary)]
    return Report(text.title if title is None else title, blocks, notes)


def _row_labels(fitted: FittedModel, xname: Sequence[str] | None) -> dict[str, str]:
    """Return the label of each parameter, by its name: the user's ``xname``, or else that name."""
    names = fitted.spec.param_names
    labels = names if xname is None else list(map(str, xname))
    if isinstance(xname, str) or len(labels) != len(names):
        raise InvalidArgument(
            "xname", f"must have a name for each of {', '.join(names)}; got {xname!r}."
        )
    return dict(zip(names, labels, strict=True))


def _header(fitted: FittedModel, method: str, yname: str | None) -> Block:
    """Return the table at the top of a summary: the data, the estimator and the sample."""
    spec = fitted.spec
    sample = fitted.sample_summary
    returns_name, volume_name = spec.sample.names
    if sample.price_column is None or yname is not None:
        source = ("Dep. Variable", returns_name if yname is None else yname)
    else:
        source = ("Log returns of", sample.price_column)
    left = [
        source,
        ("Volume", volume_name),
        ("Law", spec.law.label if spec.sample.has_volume else "none"),
        ("Method", method),
        ("Covariance", describe_covariance(fitted.fit)),
    ]
    right = [
        ("No. Observations", str(sample.nobs)),
        ("Sample from", sample.first),
        ("Sample to", sample.last),
        ("dt (years)", _describe_dt(spec.dt)),
        ("Transitions dropped", str(sample.dropped)),
    ]
    if fitted.has_likelihood:
        left += [
            ("Log-Likelihood", f"{fitted.loglikelihood:.1f}"),
            ("No. Parameters", str(fitted.fit.df_model)),
        ]
        right += [
            (name.upper(), f"{fitted.information_criterion(name):.1f}") for name in ("aic", "bic")
        ]
    return Block.of_pairs(left + right)


def _describe_dt(dt: float) -> str:
    """Return the step in years as text, also as a fraction such as 1/250 if it is one."""
    is_fraction = dt < 1 and abs(1 / dt - round(1 / dt)) < 1e-9 / dt
    return f"{dt:.4g} = 1/{1 / dt:.0f}" if is_fraction else f"{dt:.6g}"


def _implied_block(fitted: FittedModel, text: SummaryText) -> Block:
    """Return the table of half-lives, jumps and volatility, in the reader's unit of time."""
    time = TimeUnit.of(fitted.spec.dt, fitted.origin.schedule.bar)
    pairs = []
    for name, value in fitted.forecaster.implied().items():
        if "half_life" in name:
            value *= time.per_step
        elif name == "jumps_per_step":
            value /= time.per_step
        if name.startswith("half_life"):
            factor = name.removeprefix("half_life").replace("_", " ")
            pairs.append((f"Half-life{factor} ({time.plural})", format_number(value)))
        elif name in _IMPLIED_LABELS:
            pairs.append((_IMPLIED_LABELS[name].format(unit=time.name), format_number(value)))
    return Block.of_pairs([*pairs, *text.figures], "Implied by the estimates")


def _labelled(figures: Mapping[str, float], labels: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return the label and the text, to three decimals, of each figure that ``labels`` names."""
    return [(label, f"{figures[name]:.3f}") for name, label in labels.items()]


def _residual_block(figures: Mapping[str, float], tests: Mapping[str, float]) -> Block:
    """Return the table of the residuals' moments, with the p-values among ``tests``.

    A test without a p-value shows its statistic. Figures that the sample had too few residuals to
    give are left out.
    """
    pairs = []
    if "lags" in figures:
        pairs = _labelled(figures, _RESIDUAL_LABELS)
        for label, test, statistic in (
            (f"Ljung-Box({figures['lags']})", "serial_correlation", "serial_stat"),
            ("Ljung-Box squares", "ljungbox", "squares_stat"),
            ("Jarque-Bera", "normality", "normal_stat"),
        ):
            if f"{test}_pvalue" in tests:
                pairs.append((f"{label} p", f"{tests[f'{test}_pvalue']:.3f}"))
            elif statistic in figures:
                pairs.append((f"{label} Q", f"{figures[statistic]:.1f}"))
    undefined = ("Undefined (zero volume)", str(figures["undefined"]))
    return Block.of_pairs([*pairs, undefined], "Standardized residuals")


def _notes_on_fit(fitted: FittedModel, text: SummaryText) -> list[str]:
    """Return the notes on the estimates and their tests, the most urgent first."""
    fit = fitted.fit
    notes = []
    if not fit.converged:
        notes.append(
            f"The estimator did not converge in {fit.iterations} iterations, so do not report "
            "these estimates. Raise maxiter, or check the data with check_prices."
        )
    notes += text.notes
    if "ljungbox_pvalue" in fitted.summary_tests:
        notes.append(MIN_PVALUE_NOTE)
    elif "squares_stat" in fitted.sample_summary.residuals:
        notes.append(
            "The Ljung-Box statistics Q are not chi-squared in this model. "
            "test_serial_correlation() simulates their p-values."
        )
    if fitted.has_likelihood:
        notes.append(
            "The log-likelihood, AIC and BIC are Gaussian ones of the returns, as a GARCH's. They "
            "count every parameter that is not fixed. A likelihood-ratio test is not valid here."
        )
    if fit.uses_t and text.df_in_note:
        notes.append(
            f"Tests and intervals use t with {fit.cov_df} degrees of freedom. Take them from here "
            "or from conf_int(), and not as 1.96 standard errors."
        )
    return notes


def _notes_on_sample(sample: SampleSummary) -> list[str]:
    """Return the notes on what was repaired, dropped or capped in the data."""
    notes = list(sample.notes)
    if sample.applied:
        notes.append(
            "The parameters and their standard errors were estimated on another sample. To "
            "estimate them on this one, pass refit=True."
        )
    if sample.dropped_missing:
        notes.append(
            f"{sample.dropped_missing} transitions touch missing values and were dropped. "
            "check_prices lists the dates."
        )
    if sample.dropped_gaps:
        notes.append(
            f"{sample.dropped_gaps} transitions across a night or another break were dropped; "
            "overnight='keep' keeps them. Forecasts and the yearly volatility "
            f"{'still include' if sample.nights_included else 'leave out'} the overnight variance."
        )
    if sample.adjustments:
        counts = ", ".join(f"{kind} ({count:,})" for kind, count in sample.adjustments.items())
        notes.append(
            f"Capped or set aside, with the number of observations: {counts}. The results' "
            "adjustments attribute lists their dates."
        )
    return notes
