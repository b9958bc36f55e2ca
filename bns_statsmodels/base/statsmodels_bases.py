"""The statsmodels classes that models and results extend, hidden from static analysis.

They have no types, so a type checker would accept any attribute of a subclass, however misspelt.
And an editor would take their untyped ``self.params`` before the property that replaces it here.
So these see empty classes, and the subclasses declare each member that users have.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

__all__ = ["LikelihoodModelResults", "Model", "ResultsWrapper"]

if TYPE_CHECKING:

    class Model:
        data: Any
        fit: Callable[..., Any]

        def __init__(self, endog: Any, exog: Any = None, **kwargs: Any) -> None: ...

    class LikelihoodModelResults: ...

    class ResultsWrapper: ...

else:
    from statsmodels.base.model import LikelihoodModelResults, Model
    from statsmodels.base.wrapper import ResultsWrapper
