"""What users type from habit, having learnt it in statsmodels or in arch."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Other libraries' arguments, each with the names that it may have here.
_SPELLINGS = {
    "horizon": ("steps",),
    "steps": ("horizon", "nsimulations"),
    "random_state": ("rng",),
    "seed": ("rng",),
    "starting_values": ("start_params",),
}
# Those of arch's that have no counterpart, with what to do instead.
_WINDOW_ADVICE = (
    "Slice the data before you build the model, as in returns.loc[:'2019'], and then add the "
    "later rows to its results with append. For forecasts along the sample, use backtest."
)
_ADVICE = {"first_obs": _WINDOW_ADVICE, "last_obs": _WINDOW_ADVICE}


def explains_other_spellings(function: Function) -> Function:
    """Return the function, wrapped to raise a helpful TypeError for another library's keyword.

    For ``horizon=``, say, the error says that the argument is called ``steps`` here. The keyword is
    not accepted as an alias, because an alias would have to be kept for ever.
    """
    own = inspect.signature(function).parameters
    advice = dict(_ADVICE)
    for theirs, candidates in _SPELLINGS.items():
        for ours in candidates:
            if ours in own and theirs not in own:
                advice[theirs] = f"Here it is called {ours}."

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs.keys() & advice.keys():
            raise TypeError(f"{function.__name__}() has no argument {name!r}. {advice[name]}")
        return function(*args, **kwargs)

    return cast(Function, checked)


def method_may_come_first(test: Function) -> Function:
    """Return a test of residuals, wrapped so that text as its first argument is the ``method``.

    statsmodels' state-space models take the method first. Here the first argument is ``lags``.
    """

    @functools.wraps(test)
    def reordered(results: Any, *args: Any, **kwargs: Any) -> Any:
        if args and isinstance(args[0], str):
            method, *rest = args
            return test(results, *rest, method=method, **kwargs)
        return test(results, *args, **kwargs)

    return cast(Function, reordered)
