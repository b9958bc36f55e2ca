"""The values that options can take, as types and as tuples.

This module imports nothing heavy, so that the command can show its help at once.
"""

from typing import Literal, TypeAlias, get_args

CovType: TypeAlias = Literal["model", "robust", "HAC"]
# Editors suggest the two names. Any other may be that of a user's own law.
Distribution: TypeAlias = Literal["gamma", "ig"] | str
Duplicates: TypeAlias = Literal["raise", "first", "last", "largest"]
Criterion: TypeAlias = Literal["aic", "bic", "hqic"]
# Editors suggest these names. Any other may be that of a row of the results' ``implied``.
FitStatistic: TypeAlias = (
    Literal["nobs", "llf", "aic", "bic", "hqic", "rsquared", "method", "cov_type"]
    | Literal["ljungbox", "serial_correlation", "heteroskedasticity", "normality"]
    | Literal["ljungbox_volume", "specification", "subordination", "stability"]
    | str
)
Loss: TypeAlias = Literal["qlike", "squared_error", "tick", "fissler_ziegel"]
Method: TypeAlias = Literal["explicit", "optimal", "trigonometric"]
Missing: TypeAlias = Literal["raise", "drop"]
OptionKind: TypeAlias = Literal["call", "put"]
Overnight: TypeAlias = Literal["keep", "drop"]
ResidualScheme: TypeAlias = Literal["end", "start", "trapezoid"]
RiskMethod: TypeAlias = Literal["model", "empirical"]
RivalName: TypeAlias = Literal["gjr", "garch", "egarch", "ewma", "har", "gjr-x", "har-rv"]
ScaleKind: TypeAlias = Literal["adaptive", "constant"]
Side: TypeAlias = Literal["long", "short"]
SimulationPanel: TypeAlias = Literal["jumps", "volume", "volatility", "returns"]
Values: TypeAlias = Literal["returns", "log returns", "percent returns"]

COV_TYPES: tuple[CovType, ...] = get_args(CovType)
DUPLICATES: tuple[Duplicates, ...] = get_args(Duplicates)
METHODS: tuple[Method, ...] = get_args(Method)
MISSING: tuple[Missing, ...] = get_args(Missing)
OVERNIGHT: tuple[Overnight, ...] = get_args(Overnight)
RISK_METHODS: tuple[RiskMethod, ...] = get_args(RiskMethod)
RIVALS: tuple[RivalName, ...] = get_args(RivalName)
SCALES: tuple[ScaleKind, ...] = get_args(ScaleKind)
SIDES: tuple[Side, ...] = get_args(Side)
VALUES: tuple[Values, ...] = get_args(Values)
