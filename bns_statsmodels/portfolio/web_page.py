"""A portfolio's risk as one web page, which needs no other file and no econometrics."""

import base64
from importlib import resources
from typing import NamedTuple

lazy import jinja2

from .._messages import plural
from ..render.blocks import Block
from .report import (
    RiskFigures,
    contributions_block,
    currency_blocks,
    percent,
    totals_block,
    unmodelled_blocks,
)


class TrackRecord(NamedTuple):
    """How the value at risk at one horizon fared in a backtest.

    Attributes
    ----------
    horizon : int
        The number of steps that each forecast covered.
    first, last : str
        The dates of the first and the last forecast.
    nobs, hits : int
        The number of forecasts that do not overlap, and of those that were exceeded.
    zone, verdict : str
        The colour of the Basel traffic light, and what the tests found.
    """

    horizon: int
    first: str
    last: str
    nobs: int
    hits: int
    zone: str
    verdict: str


def _track_record_block(figures: RiskFigures, records: list[TrackRecord]) -> Block:
    """Return the table of backtests, with a row for each horizon."""
    rows = [
        [
            figures.time.span(record.horizon),
            f"{record.hits:,} of {record.nobs:,}",
            f"{figures.request.alpha * record.nobs:.1f}",
            record.zone.capitalize(),
            record.verdict.capitalize(),
        ]
        for record in records
    ]
    header = ["Horizon", "Exceeded", "Expected", "Basel light", "Tests"]
    return Block(rows, header, "How often losses exceeded the value at risk")


def _explanation(figures: RiskFigures) -> str:
    """Return what the figures at the first horizon mean, in plain words."""
    request = figures.request
    horizon = min(request.horizons)
    value_at_risk = figures.contributions[horizon]["value_at_risk"].sum()
    loss = f"{figures.money(value_at_risk)} {figures.book.currency or ''}".strip()
    return (
        f"Over the next {figures.time.span(horizon).removeprefix('1 ')}, there is a "
        f"{percent(request.alpha)} chance of losing more than {loss}. "
        "That is the value at risk. Expected shortfall is the average loss in the worst "
        f"{percent(request.es_alpha)} of cases, and volatility the usual size of a gain or loss."
    )


def render_web_page(figures: RiskFigures, records: list[TrackRecord], image: bytes | None) -> str:
    """Return the HTML of the page. ``image`` is a PNG of the first backtest, if there is one."""
    count = figures.amounts.size
    exposures = ", ".join(
        f"{name.lower()} {figures.money(amount)}" for name, amount in figures.exposures.items()
    )
    unmodelled = "".join(f" {name}: {text}." for name, text in figures.unmodelled.items())
    source = resources.files(__package__).joinpath("web_page.html").read_text("utf-8")
    template = jinja2.Template(
        source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return template.render(
        figures=figures,
        overview=(
            f"At the prices of {figures.date}. {count:,} {plural(count, 'position')}: {exposures}."
            f"{unmodelled}"
        ),
        totals=totals_block(figures),
        explanation=_explanation(figures),
        contributions=contributions_block(figures),
        other_blocks=[*currency_blocks(figures), *unmodelled_blocks(figures)],
        records=records,
        track_record=_track_record_block(figures, records),
        image=None if image is None else base64.b64encode(image).decode(),
    )
