"""Regenerate the tables and figures of Hubalek and Posedel, beside the published numbers.

The simulation study needs no data. For the empirical part, pass daily price files that cover
2003 to 2008.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import published
from matplotlib.figure import Figure

from bns_statsmodels import BNSProcess, BNSVolumeModel, monte_carlo, read_prices

PROCESS = BNSProcess(published.PARAMS["IBM"])
STATISTICS = ["mean", "sd", "MSE", "MSE sd", "MAE", "MAE sd"]


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.5g}'.format, na_rep='')}")


def beside(title, ours, paper):
    """A Series as two columns, or a frame as a pair of rows for each of its own."""
    if isinstance(ours, pd.Series):
        show(title, pd.DataFrame({"paper": paper, "ours": ours}))
        return
    paper = pd.DataFrame(paper, ours.index, STATISTICS)
    both = pd.concat({"paper": paper, "ours": ours.drop(columns="true")}).swaplevel()
    show(title, both.loc[ours.index])


def save(path, draw, size=(9.5, 7)):
    figure = Figure(size, layout="constrained")
    draw(fig=figure)
    figure.savefig(path.with_suffix(".png"))


def asymptotics():
    cov = PROCESS.asymptotic_cov()
    sd = pd.Series(np.sqrt(np.diag(cov)), cov.index)
    beside("Asymptotic standard deviations s", sd, published.ASYMPTOTIC_SD)
    rows, columns = np.triu_indices(7, 1)
    values = (cov / np.outer(sd, sd)).to_numpy()[rows, columns].round(5)
    pairs = pd.Series(values, cov.index[rows] + ", " + cov.index[columns])
    beside("Asymptotic correlations r", pairs, published.CORRELATIONS)
    for stock, params in published.PARAMS.items():
        process = BNSProcess(params)
        errors = np.sqrt(np.diag(process.asymptotic_cov()) / published.NOBS[stock])
        title = f"{stock}, at the published estimates"
        beside(
            f"{title}: standard deviations", pd.Series(errors, cov.index), published.STD_DEV[stock]
        )
        moments = process.moments()[["mean_return", "sd_return", "mean_variance", "sd_variance"]]
        beside(f"{title}: moments", moments, published.MOMENTS[stock])


def fitted_against_true_volatility(fig):
    path = PROCESS.simulate(2500, rng=0)
    res = BNSVolumeModel(path["returns"], path["volume"]).fit()
    ax = fig.subplots()
    ax.plot(PROCESS.params["sigma"] * np.sqrt(path["volume"].iloc[1:251]), label="true")
    ax.plot(res.volatility.iloc[:250], "--", label="estimated")
    ax.set(title="Volatility in a simulated year", xlabel="day", ylabel="per year")
    ax.legend()


def simulation_study(replications, folder):
    for nobs in (2500, 8000):
        # The published residual table matches this scheme, not the formula printed beside it.
        study = monte_carlo(PROCESS, nobs, replications, rng=nobs, scheme="start")
        title = f"n = {nobs}, {replications} replications, {len(study.failures)} failed"
        beside(f"Estimates, {title}", study.accuracy(), published.SIMULATION[nobs])
        beside(f"Residuals, {title}", study.resid_accuracy(), published.SIMULATED_RESIDUALS[nobs])
        rate = 1000 * (study.resid_stats["lb_pvalue"] < 0.05).mean()
        paper = published.LJUNG_BOX_REJECTIONS[nobs]
        print(f"\nLjung-Box rejections in 1000: paper {paper}, ours {rate:.0f}")
        save(folder / f"histograms_{nobs}", study.plot)
    save(folder / "simulated_path", lambda fig: PROCESS.plot_simulation(2500, rng=0, fig=fig))
    save(folder / "simulated_volatility", fitted_against_true_volatility, (9.5, 4))


def shape(values):
    return pd.Series(
        [values.mean(), values.std(), values.skew(), 3 + values.kurt()],
        ["mean", "sd", "skewness", "kurtosis"],
    )


def empirical_study(stock, path, price, folder):
    frame = read_prices(path, price=price).loc[slice(*published.SAMPLE[stock])]
    frame = frame.assign(volume=frame["volume"] / published.VOLUME_UNIT[stock])
    res = BNSVolumeModel.from_prices(frame).fit(cov_type="model")
    estimates = {
        "paper": published.PARAMS[stock],
        "ours": res.params,
        "paper sd": published.STD_DEV[stock],
        "our sd": res.bse,
        "HAC sd": res.model.fit().bse,
    }
    show(f"{stock}: estimates from {res.nobs} observations", pd.DataFrame(estimates))
    returns = shape(pd.Series(res.model.endog))[["skewness", "kurtosis"]]
    beside(f"{stock}: returns", returns, published.RETURN_SHAPE[stock])
    schemes = {f"ours, {scheme}": shape(res.get_resid(scheme)) for scheme in ("start", "end")}
    show(f"{stock}: residuals", pd.DataFrame({"paper": published.RESIDUALS[stock], **schemes}))
    tests = {
        "Ljung-Box": res.test_serial_correlation(35).loc["Ljung-Box, squares"],
        "Kolmogorov-Smirnov": res.test_normality().loc["Kolmogorov-Smirnov"],
    }
    columns = {"statistic": "statistic", "pvalue": "asymptotic_pvalue"}  # as the paper computes it
    ours = {
        f"{name} {label}": row[column]
        for name, row in tests.items()
        for label, column in columns.items()
    }
    show(f"{stock}: tests", pd.DataFrame({"paper": published.TESTS[stock], "ours, end": ours}))

    save(folder / f"{stock}_volatility", res.plot_volatility)
    save(folder / f"{stock}_residuals", res.plot_diagnostics)
    save(folder / f"{stock}_returns", lambda fig: res.plot_diagnostics(series="returns", fig=fig))
    save(folder / f"{stock}_density", res.plot_density, (9.5, 4))
    save(folder / f"{stock}_acf", lambda fig: res.plot_acf(ax=fig.subplots()), (8, 4))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ibm", metavar="FILE")
    parser.add_argument("--msft", metavar="FILE")
    parser.add_argument("--price", default="Close", help="the price column (default: Close)")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--output", type=Path, default=Path("replication"), help="for the figures")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    asymptotics()
    simulation_study(args.replications, args.output)
    for stock, path in (("IBM", args.ibm), ("MSFT", args.msft)):
        if path is None:
            print(f"\n{stock}: skipped; pass --{stock.lower()} FILE")
        else:
            empirical_study(stock, path, args.price, args.output)
    print(f"\nThe figures are in {args.output}")


if __name__ == "__main__":
    main()
