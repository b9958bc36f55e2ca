"""A portfolio's risk in tables, with money written as money."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..forecast.risk_request import RiskRequest
from ..render.blocks import Block, Report
from ..render.time_units import TimeUnit
from .book import Book
from .holdings.record import Balance

_MOST_SHOWN = 12


class RiskFigures(NamedTuple):
    """All that a report shows of a portfolio.

    Attributes
    ----------
    book : Book
        The money at risk.
    contributions : dict
        For each horizon, each position's and each foreign currency's part of the risk figures.
    request : RiskRequest
        The horizons and the tail probabilities.
    date : str
        The date of the latest prices.
    time : TimeUnit
        What one step is called.
    warnings : list of str
        What the reader must know of the data and the model.
    notes : list of str
        What the figures mean for this book.
    cash, excluded : tuple of Balance
        The rows that bear no risk, and those whose risk the figures leave out.
    """

    book: Book
    contributions: dict[int, pd.DataFrame]
    request: RiskRequest
    date: str
    time: TimeUnit
    warnings: list[str]
    notes: list[str]
    cash: tuple[Balance, ...] = ()
    excluded: tuple[Balance, ...] = ()

    @property
    def amounts(self) -> pd.Series:
        """The signed money in each position, foreign cash included."""
        return self.book.positions

    @property
    def currency_note(self) -> str:
        """A sentence on the currency of the figures, and on exchange rates."""
        currency = self.book.currency or "the currency of the positions"
        if not self.book.routes:
            return f"All figures are in {currency}, and leave out changes in exchange rates."
        return (
            f"All figures are in {currency}. A foreign position's contribution is at a fixed "
            "exchange rate, and the risk of that rate is in its currency's row."
        )

    @property
    def exposures(self) -> dict[str, float]:
        """The long, the short and the net exposure, in money, by their headings."""
        amounts = self.amounts
        return {
            "Long": amounts[amounts > 0].sum(),
            "Short": amounts[amounts < 0].sum(),
            "Net": amounts.sum(),
        }

    def money(self, value: float) -> str:
        """Return money as text, with enough decimals to give the gross exposure six digits."""
        gross = abs(self.amounts).sum()
        decimals = int(np.clip(np.ceil(5 - np.log10(gross)), 0, 10)) if gross else 0
        return f"{_rounded(value, decimals):,.{decimals}f}"

    def balance(self, rows: Sequence[Balance]) -> str:
        """Return the sum of some rows as text: in each currency, and saying if some are unknown."""
        sums: dict[str | None, float] = {}
        for row in rows:
            if not np.isnan(row.amount):
                sums[row.currency] = sums.get(row.currency, 0.0) + row.amount
        if len(set(sums) - {None, "$"}) > 1:
            parts = [f"{self.money(total)} {code or ''}".strip() for code, total in sums.items()]
        else:
            code = next(iter(set(sums) - {None, "$"}), "")
            parts = [f"{self.money(sum(sums.values()))} {code}".strip()] if sums else []
        if any(np.isnan(row.amount) for row in rows):
            parts.append("unknown")
        return " + ".join(parts)

    @property
    def unmodelled(self) -> dict[str, str]:
        """The total of the cash and of what is not covered, as text, if there is any."""
        groups = {"Cash": self.cash, "Not covered": self.excluded}
        return {name: self.balance(rows) for name, rows in groups.items() if rows}

    def largest_contributions(self) -> pd.DataFrame:
        """Return the amounts and contributions at the longest horizon, by absolute value at risk.

        Beyond the largest ``_MOST_SHOWN``, two or more rows are summed into one.
        """
        table = self.contributions[self.request.longest_horizon]
        # Foreign positions are counted in their own rows, so a currency's row has only its cash.
        table = table.assign(amount=self.amounts.reindex(table.index, fill_value=0.0).to_numpy())
        table = table.rename(index={code: f"{code} rate and cash" for code in self.book.routes})
        table = table.iloc[np.argsort(-abs(table["value_at_risk"].to_numpy()), kind="stable")]
        if len(table) <= _MOST_SHOWN + 1:
            return table.rename(index=str)
        shown = table.iloc[:_MOST_SHOWN].rename(index=str)
        rest = table.iloc[_MOST_SHOWN:]
        return pd.concat([shown, rest.sum().to_frame(f"{len(rest):,} others").T])


def percent(probability: float) -> str:
    """Return a probability as a percentage without needless zeros, such as "2.5%"."""
    return f"{100 * probability:g}%"


def _rounded(value: float, decimals: int) -> float:
    """Return a rounded number that is never minus zero, which would print as "-0"."""
    return round(value, decimals) + 0


def totals_block(figures: RiskFigures) -> Block:
    """Return the table of the portfolio's risk figures at each horizon."""
    headings = {
        "volatility": "Volatility",
        "value_at_risk": f"Value at risk ({percent(figures.request.alpha)})",
        "expected_shortfall": f"Expected shortfall ({percent(figures.request.es_alpha)})",
    }
    rows = [
        [figures.time.span(horizon), *map(figures.money, table[list(headings)].sum())]
        for horizon, table in figures.contributions.items()
    ]
    return Block(rows, ["Horizon", *headings.values()], "Total risk")


def contributions_block(figures: RiskFigures) -> Block:
    """Return the table of the largest contributions at the last horizon, with their total."""
    table = figures.largest_contributions()
    total = table["value_at_risk"].sum()
    # Shares of next to nothing, as in a hedge, would be huge and mean nothing.
    show_shares = total > 0.01 * abs(table["value_at_risk"]).sum()
    rows = [
        [
            name,
            figures.money(row["amount"]),
            figures.money(row["value_at_risk"]),
            f"{_rounded(row['value_at_risk'] / total, 2):.0%}" if show_shares else "",
            figures.money(row["expected_shortfall"]),
        ]
        for name, row in [*table.iterrows(), ("Total", table.sum())]
    ]
    header = ["Position", "Amount", "Value at risk", "Share", "Expected shortfall"]
    span = figures.time.span(figures.request.longest_horizon)
    return Block(rows, header, f"Largest contributions over {span}")


def currency_blocks(figures: RiskFigures) -> list[Block]:
    """Return a table of the net money in each currency and its risk, if any currency is foreign."""
    book = figures.book
    if not book.routes:
        return []
    horizon = figures.request.longest_horizon
    risk = figures.contributions[horizon]["value_at_risk"]
    foreign = book.by_currency
    domestic = book.amounts.drop(list(book.foreign)).sum()
    domestic += np.nansum([row.amount for row in figures.cash])
    rows = [[str(book.currency), figures.money(domestic), "", ""]]
    rows += [
        [code, figures.money(amount), figures.money(risk[code]), ", ".join(book.routes[code])]
        for code, amount in foreign.items()
    ]
    header = ["Currency", f"Exposure in {book.currency}", "Value at risk", "Rates"]
    title = f"Currencies, and their contributions over {figures.time.span(horizon)}"
    return [Block(rows, header, title)]


def unmodelled_blocks(figures: RiskFigures) -> list[Block]:
    """Return a table of the rows that are not covered and one of the cash, if there are any."""
    blocks = []
    for title, rows in (
        ("Not covered: their risk is not in these figures", figures.excluded),
        ("Cash, taken as riskless", figures.cash),
    ):
        by_name: dict[str, list[Balance]] = {}
        for row in rows:
            by_name.setdefault(row.name, []).append(row)
        cells = [[name, figures.balance(own)] for name, own in by_name.items()]
        if cells:
            blocks.append(Block(cells, ["Position", "Amount"], title))
    return blocks


def portfolio_report(figures: RiskFigures) -> Report:
    """Return a portfolio's summary: what is held, its risk, and where that comes from."""
    facts = [("Prices of", figures.date), ("Positions", f"{figures.amounts.size:,}")]
    facts += [(name, figures.money(value)) for name, value in figures.exposures.items()]
    facts += figures.unmodelled.items()
    if figures.book.currency is not None:
        facts.append(("Currency", figures.book.currency))
    blocks = [Block.of_pairs(facts), totals_block(figures), contributions_block(figures)]
    blocks += [*currency_blocks(figures), *unmodelled_blocks(figures)]
    return Report(
        "Portfolio Risk", blocks, [*figures.warnings, *figures.notes, figures.currency_note]
    )
