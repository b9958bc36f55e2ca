"""Typesets formulas as MathML, which browsers show without a script or a network."""

from docutils import nodes
from latex2mathml.converter import convert


def _source(node):
    """Browsers leave no space after the name of a function."""
    return node.astext().replace(r"\log ", r"\log\, ")


def _inline(translator, node):
    translator.body.append(convert(_source(node)))
    raise nodes.SkipNode


def _block(translator, node):
    translator.body.append(f'<div class="formula">{convert(_source(node), display="block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
