"""Completion offers only what is documented."""

import inspect
import re

import numpy as np
import pytest
import statsmodels.api as sm

import bns_statsmodels as bns

from .public_objects import make_public_objects
from .support import ROOT, others_warnings_ignored

API_PAGE = (ROOT / "docs/api.rst").read_text("utf-8")


@pytest.fixture(scope="module")
def objects():
    return make_public_objects()


def offered(item):
    return {name for name in dir(item) if not name.startswith("_")}


def statsmodels_names():
    """What statsmodels' own models, results and summaries offer."""
    with others_warnings_ignored():
        rng = np.random.default_rng(0)
        res = sm.Poisson(rng.poisson(size=30), rng.normal(size=30)).fit(disp=False)
        return set().union(*map(offered, (res, res.model, res.summary(), res.summary2())))


def documented_names(item):
    """What the API page shows of an object's classes: members, attributes and arguments."""
    names = set()
    for kind in type(item).mro():
        entry = re.search(rf"autoclass:: (?:\S+::)?{kind.__name__}\b.*((?:\n   :.*)*)", API_PAGE)
        if entry is None:
            continue
        names |= set(
            re.findall(r"\w+", " ".join(re.findall(r"^(\w.*) : ", inspect.getdoc(kind), re.M)))
        )
        if listed := re.search(r":members: (.*)", entry[1]):
            names |= set(listed[1].split(", "))
        else:
            members = dir(kind) if "inherited-members" in entry[1] else vars(kind)
            names |= {name for name in members if inspect.getdoc(getattr(kind, name))}
    return names


def test_completion_offers_only_what_is_documented(objects):
    known = statsmodels_names() | set(re.findall(r"``(\w+)``", API_PAGE))
    for name, item in objects.items():
        assert offered(item) - documented_names(item) <= known, name
    assert offered(bns) == set(bns.__all__)
