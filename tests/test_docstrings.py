"""What ``help()`` shows: numpydoc's validation, examples, references and options."""

import functools
import inspect
import re

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

import bns_statsmodels as bns
from bns_statsmodels.backtesting.results import BacktestResults
from bns_statsmodels.base.model import Setting
from bns_statsmodels.base.process import Process
from bns_statsmodels.forecast.prediction import Prediction
from bns_statsmodels.portfolio.portfolio import Portfolio
from bns_statsmodels.readers.options import READER_OPTIONS, Options
from bns_statsmodels.render.summaries import FrameSummary, TableSummary
from bns_statsmodels.studies.monte_carlo import MonteCarloResults
from bns_statsmodels.studies.rolling import RollingResults
from bns_statsmodels.tables.results_table import ResultsTable

from .public_objects import make_public_objects
from .support import ROOT

WAIVED = {
    "GL01": "The summary starts on the line of the quotes, as everywhere in the package.",
    "ES01": "An extended summary is padding where one line and the parameters say everything.",
    "SA01": "Most members have no relative to point to.",
    "EX01": "Only the main members need an example.",
}
MODELS = [bns.BNSVolumeModel, bns.MultiFactorBNSModel]
# Users get these from the package, and never call their constructors.
RETURNED = [
    bns.BNSVolumeResults,
    bns.MultiFactorBNSResults,
    bns.PanelResults,
    BacktestResults,
    FrameSummary,
    MonteCarloResults,
    Portfolio,
    Prediction,
    Process,
    ResultsTable,
    RollingResults,
    TableSummary,
]
CLASSES = [*MODELS, bns.BNSProcess, *RETURNED]


def _members(kind):
    """Each public method and property of a class, as the function or descriptor that defines it."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        member = getattr(member, "__func__", member)
        is_attribute = isinstance(member, property | functools.cached_property | Setting)
        if name.startswith("_") or not (is_attribute or inspect.isfunction(member)):
            continue
        # A summary's add_text and the like are statsmodels' own, and work as it says.
        if not (name.startswith("add_") and member.__module__.startswith("statsmodels")):
            yield f"{kind.__name__}.{name}", member


PUBLIC = {name: getattr(bns, name) for name in bns.__all__}
for kind in CLASSES:
    PUBLIC |= {kind.__name__: kind, **dict(_members(kind))}
# What several classes inherit is checked once.
DISTINCT = list({id(item): name for name, item in reversed(PUBLIC.items())}.values())[::-1]


class _Validator(Validator):
    """numpydoc's validator, for an object in hand and not one named by its path."""

    source_file_name = None  # so that no comment in the source can waive a check
    source_file_def_line = None

    def __init__(self, obj_name):
        super().__init__(_parsed(obj_name))

    @property
    def signature_parameters(self):
        is_not_called = self.obj in RETURNED or self.obj is bns.EstimationError
        return () if is_not_called else super().signature_parameters


def _parsed(name):
    return get_doc_object(PUBLIC[name], doc=inspect.cleandoc(PUBLIC[name].__doc__ or ""))


def _references(name):
    """Each entry of a docstring's References, on one line."""
    paragraphs = "\n".join(_parsed(name)["References"]).split("\n\n")
    return [" ".join(paragraph.split()) for paragraph in paragraphs if paragraph]


def test_every_kind_of_public_object_is_checked():
    assert {type(item) for item in make_public_objects().values()} == set(CLASSES)


@pytest.mark.parametrize("name", DISTINCT)
def test_the_docstring_is_its_own_and_passes_numpydocs_validation(name):
    item = PUBLIC[name]
    definition = getattr(item, "fget", None) or getattr(item, "func", item)
    assert definition.__module__.startswith("bns_statsmodels") and item.__doc__
    errors = validate(name, _Validator)["errors"]
    assert not [error for error in errors if error[0] not in WAIVED]


def test_every_reference_is_as_in_the_bibliography():
    page = (ROOT / "docs/references.md").read_text("utf-8")
    entries = set(re.findall(r"^- (.*)", page, re.M))
    assert {entry for name in DISTINCT for entry in _references(name)} <= entries


def test_the_bibliography_has_every_source_of_the_formulas():
    page = (ROOT / "docs/references.md").read_text("utf-8")
    sources = (ROOT / "docs/formulas.md").read_text("utf-8").partition("## Sources")[2]
    cited = re.findall(r"([A-Z][\w-]+),? \(?(\d{4}[ab]?)\)", sources)
    assert len(cited) > 20
    for author, year in cited:
        assert re.search(rf"^- .*{author}.* \({year}\)\. ", page, re.M), (author, year)


@pytest.mark.parametrize("model", MODELS)
def test_from_prices_shows_every_option_with_its_true_default(model):
    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in parameters if p.default is not p.empty}

    of_reader = {name: getattr(Options(), name) for name in READER_OPTIONS}
    of_model = {name: value for name, value in defaults(model).items() if name != "exog"}
    its_own = {"name": None, "missing": "drop", "overnight": "drop"}
    assert defaults(model.from_prices) == of_reader | of_model | its_own


def test_both_models_describe_the_readers_options_in_the_same_words():
    """Each docstring is written out, so that an editor shows it without running any code."""
    paper, multifactor = (
        {entry.name: entry for entry in _parsed(f"{model.__name__}.from_prices")["Parameters"]}
        for model in MODELS
    )
    shared = [names for names in paper if set(names.split(", ")) <= set(READER_OPTIONS)]
    assert len(shared) > 15
    assert [names for names in shared if paper[names] != multifactor[names]] == ["volume"]
