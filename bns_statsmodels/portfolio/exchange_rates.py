"""Currencies, and the assets of a panel that are the rates between them."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from .._messages import listing
from ..exceptions import InvalidArgument
from ..readers.vocabulary import CURRENCY_CODES

# The hundredths in which some exchanges quote, as vendors write them.
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILa": "ILS", "ILA": "ILS"}
_CODES = set(CURRENCY_CODES.split()) - set(MINOR_UNITS)
_PAIR = re.compile(r"(?P<first>[A-Z]{3})?[-/._ ]?(?P<second>[A-Z]{3})(?P<yahoo>=X)?")
_USUAL_THIRD = ("USD", "EUR")  # through which a cross is quoted best


class Unit(NamedTuple):
    """A unit of money: its currency's ISO ``code``, and its ``size`` in that, as 0.01 for pence."""

    code: str
    size: float = 1.0

    @property
    def written(self) -> str:
        """Its code in capitals, which for pence is "GBX"."""
        minors = (name for name, code in MINOR_UNITS.items() if code == self.code)
        return self.code if self.size == 1 else next(filter(str.isupper, minors))


def as_unit(text: object, argument: str) -> Unit:
    """Return the unit that a code such as "USD" or "GBp" names, or raise for the ``argument``."""
    if isinstance(text, str):
        minor = MINOR_UNITS.get(text) or MINOR_UNITS.get(text.upper())
        if minor:
            return Unit(minor, 0.01)
        if text.upper() in _CODES:
            return Unit(text.upper())
    raise InvalidArgument(
        argument, f"must name a currency by its code, such as 'USD' or 'GBp'; got {text!r}."
    )


def whole_currency(code: str) -> str:
    """Return the currency of a unit's code: "GBP" for pence, and any other code as it is."""
    return MINOR_UNITS.get(code, code)


def as_base_currency(text: object) -> str:
    """Return the ISO code of the user's ``currency``, or raise for a minor unit such as pence."""
    unit = as_unit(text, "currency")
    if unit.size != 1:
        raise InvalidArgument("currency", f"must be a whole currency, such as {unit.code!r}.")
    return unit.code


def quoted_pair(name: Any) -> tuple[str, str] | None:
    """Return the two currencies of a rate named like "EUR/USD", or None for any other asset.

    The rate is the price of the first in the second. Yahoo's "JPY=X" is that of a dollar.
    """
    match = _PAIR.fullmatch(name.upper()) if isinstance(name, str) else None
    if match is None or not (match["first"] or match["yahoo"]):
        return None
    pair = (match["first"] or "USD", match["second"])
    return pair if set(pair) <= _CODES and len(set(pair)) == 2 else None


def route(
    currency: str, base: str, names: Iterable[Any], failures: dict[Any, str]
) -> dict[Any, int]:
    """Return, by name, the exponent (1 or -1) of each rate that converts a currency to ``base``.

    The product of the rates to those powers is the price of ``currency`` in ``base``. ``names`` are
    the panel's fitted assets. ValueError is raised unless they have the rate, in either quote, or a
    cross through one other currency. ``failures`` has the reasons of the unfitted assets.
    """
    legs: dict[tuple[str, str], dict[Any, int]] = {}
    rates = sorted(name for name in names if quoted_pair(name))
    for name in rates:
        first, second = quoted_pair(name) or ("", "")
        legs.setdefault((first, second), {name: 1})
        legs.setdefault((second, first), {name: -1})
    if (currency, base) in legs:
        return legs[currency, base]
    for third in (*_USUAL_THIRD, *sorted(_CODES)):
        if (currency, third) in legs and (third, base) in legs:
            return legs[currency, third] | legs[third, base]
    sentences = [
        f"The panel has no exchange rate between {currency} and {base}. Fit the prices of "
        f"{currency}{base} or {base}{currency} with the other assets, or two rates that cross."
    ]
    if rates:
        sentences.append(f"It has {listing(rates)}.")
    else:
        sentences.append(
            "A rate is known by its asset's name, which for a lone file is the file's."
        )
    sentences += [
        f"{name} has no fit: {reason}"
        for name, reason in failures.items()
        if {currency, base} & set(quoted_pair(name) or ())
    ]
    raise ValueError(" ".join(sentences))
