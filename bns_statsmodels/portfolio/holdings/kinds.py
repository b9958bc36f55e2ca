"""What a row is, if it is not shares: cash, an option, a bond or a future.

Taking a risky position for cash would hide its risk. So a word such as "cash" in a name is not
enough: funds and firms have it too. The row's numbers must allow it, or its class must say so.
"""

import re
from math import isnan

from ..._messages import fold
from ...readers.position_tables import words_of
from ...readers.vocabulary import CURRENCY_CODES, OPTION_WORDS
from .record import Entry

_CODES = set(CURRENCY_CODES.lower().split())
_CASH_WORDS = set(
    fold(
        "cash sweep deposit deposits pending liquidity liquidität liquidités bargeld barbestand "
        "guthaben kasse espèces efectivo liquidez liquidità contanten gotówka 现金 現金 현금"
    ).split()
)
# These may stand beside such a word, in a label that is nothing but cash.
_BESIDE_CASH = set(
    fold(
        "and or other others equivalent equivalents investments investment balance balances "
        "account activity fund funds money market bank core settled unsettled available free net "
        "total position collateral margin ftx in us u s dollar dollars euro fdic insured program"
    ).split()
)
_NAMES_OF_CURRENCIES = {
    "USD": r"(us|u s|united states) dollars?",
    "CAD": r"canadian dollars?",
    "AUD": r"australian dollars?",
    "HKD": r"hong kong dollars?",
    "SGD": r"singapore dollars?",
    "EUR": r"euros?",
    "JPY": r"japanese yen",
    "CHF": r"swiss francs?",
    "GBP": r"pounds? sterling|british pounds?",
}
_NAME_OF_CURRENCY = re.compile("|".join(_NAMES_OF_CURRENCIES.values()))
_MONEY_MARKET = re.compile(r"\b(money (market|mkt)|mmkt|mmf|geldmarkt\w*)\b")
_OF_A_STABLE_FUND = re.compile(
    r"\b(fund|fd|trsy|treasury|govt?|government|oblig\w*|reserves?|prime|liquid\w*|portfolio)\b"
)
_MONEY_FUND_TICKER = re.compile(r"[A-Z]{3}XX\**")  # Nasdaq keeps this ending for them
_CORE_ACCOUNT = re.compile(r"cash|core|sweep|deposit")  # which brokers mark with a footnote
_DERIVATIVE = re.compile(r"\b(futures?|fut|forwards?|fwd|swaps?|options?|opt|fop|fx)\b")
_FUTURE = re.compile(r"futures?( contracts?)?|fut")
_LINEAR = re.compile(r"\b((?<!managed )futures?|forwards?|swaps?|cfds?)\b")
_OPTION_CLASS = re.compile(r"\b(options?|opt|fop|warrants?)\b")
_OPTION_TERMS = re.compile(r"\b(call|put)\b.*(\$\d|\d/\d)|(\$\d|\d/\d).*\b(call|put)\b")
_ROUNDING = 0.005
_NEAR = 2  # the factor within which a row's price is that of the panel's asset


def _text(cell: str) -> str:
    """Return the words of a cell in lower case, with single spaces between them."""
    return " ".join(words_of(cell))


def _is_all_cash(text: str) -> bool:
    """Return whether a text only names cash or a currency, as "Cash balance" or "EUR" does."""
    words = set(words_of(text))
    if _NAME_OF_CURRENCY.fullmatch(_text(text)) or (len(words) == 1 and words <= _CODES):
        return True
    return bool(words & _CASH_WORDS) and words <= _CASH_WORDS | _BESIDE_CASH | _CODES


def _unit_price(entry: Entry) -> float:
    """Return the value of one share as the row shows it, or NaN if it does not."""
    if entry.has_shares and abs(entry.value) > 0:
        return entry.value / entry.shares
    return entry.price if entry.price > 0 else float("nan")


def is_cash(entry: Entry, close: float, beside_shares: bool) -> bool:
    """Return whether a row is cash or a money-market fund.

    ``close`` is the last close of the panel's asset of that name, or NaN. ``beside_shares`` says
    whether the table's other rows have numbers of shares.
    """
    asset_class = _text(entry.asset_class)
    if _DERIVATIVE.search(asset_class) and "forex" not in asset_class:
        return False
    unit_price = _unit_price(entry)
    is_at_par = abs(unit_price - 1) < _ROUNDING or abs(entry.price - 1) < _ROUNDING
    words = _text(f"{entry.label} {entry.description}")
    class_says_so = bool(_MONEY_MARKET.search(asset_class)) or _is_all_cash(asset_class)
    if entry.asset is not None:  # a bank has the ticker CASH, and a fund USD
        if not _is_all_cash(entry.label) or 1 / _NEAR < unit_price / close < _NEAR:
            return False
        is_spelled_otherwise = entry.label != str(entry.asset) and not entry.has_shares
        return (
            class_says_so
            or is_at_par
            or _is_all_cash(entry.description)
            or (is_spelled_otherwise and fold(entry.label) not in _CODES)
            or (beside_shares and not entry.has_shares)
        )
    if class_says_so or _MONEY_FUND_TICKER.fullmatch(entry.label):
        return True
    if _is_all_cash(entry.label):
        # A foreign currency has a price and a description, but so has Nokia, whose ticker is NOK.
        is_described = bool(entry.description) and _CASH_WORDS.isdisjoint(words.split())
        is_firm = entry.has_ticker and not is_at_par and (is_described or not isnan(unit_price))
        return not is_firm or _is_all_cash(entry.description) or "forex" in asset_class
    if is_at_par:
        has_word = bool(_CASH_WORDS.intersection(words.split()) or _OF_A_STABLE_FUND.search(words))
        return has_word or bool(_MONEY_MARKET.search(words))
    if isnan(unit_price):
        is_core_account = entry.label.endswith("**") and bool(_CORE_ACCOUNT.search(words))
        return (
            is_core_account or bool(_MONEY_MARKET.search(words)) or _is_all_cash(entry.description)
        )
    return False


def currency_of_cash(entry: Entry) -> str | None:
    """Return the currency that a row of cash names by its code or in words, or None."""
    text = _text(f"{entry.label} {entry.description}")
    codes = [word.upper() for word in text.split() if word in _CODES]
    codes += [
        code for code, name in _NAMES_OF_CURRENCIES.items() if re.search(rf"\b({name})\b", text)
    ]
    return next(iter(codes), None)


def cash_amount(entry: Entry) -> float:
    """Return the money in a row of cash: its value, or else its quantity.

    A money-market fund's quantity is in units, at its price. A currency's price is its exchange
    rate, and is not used.
    """
    is_fund = _MONEY_MARKET.search(_text(f"{entry.asset_class} {entry.description}"))
    if isnan(entry.value) and entry.price > 0 and is_fund and not _is_all_cash(entry.label):
        return entry.shares * entry.price
    return entry.figure


def could_be_cash(entry: Entry) -> bool:
    """Return whether a row that was taken for an asset is named like cash, and has no shares."""
    return _is_all_cash(entry.label) and not entry.has_shares


def is_future(entry: Entry) -> bool:
    """Return whether a row says that it is a futures contract."""
    return any(_FUTURE.fullmatch(fold(cell)) for cell in (entry.asset_class, *entry.remarks))


def is_unfunded(entry: Entry) -> bool:
    """Return whether a row is a contract that costs nothing to enter, as a future or swap does."""
    has_notional = abs(entry.notional) > abs(entry.value)
    if entry.value == 0:
        return is_future(entry) or entry.has_shares or has_notional
    return is_future(entry) or (has_notional and is_linear_derivative(entry))


def is_linear_derivative(entry: Entry) -> bool:
    """Return whether a row's class is that of a future, a forward, a swap or a CFD."""
    return bool(_LINEAR.search(_text(entry.asset_class)))


def other_security(entry: Entry) -> str | None:
    """Return "option" or "bond" if the row is one, though it may have its issuer's ticker."""
    remarks = set(map(fold, (entry.description, *entry.remarks)))
    is_option = (
        entry.has_strike
        or not remarks.isdisjoint(OPTION_WORDS)
        or _OPTION_CLASS.search(_text(entry.asset_class))
        or _OPTION_TERMS.search(fold(f"{entry.label} {entry.description}"))
    )
    if is_option:
        return "option"
    return "bond" if "prn" in remarks else None  # a principal amount, in a 13F filing
