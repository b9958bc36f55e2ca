"""Runs each page's code while the site is built, and shows what it makes, as a notebook would."""

import ast
import contextlib
import html
import io
import logging
import os
import re
import shlex
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

from bns_statsmodels.__main__ import main
from bns_statsmodels.process.laws import LAWS
from bns_statsmodels.render.blocks import format_number

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.M | re.S)


def write_prices():
    """The files that the manual's examples read."""
    from arch.data import nasdaq, sp500

    sp500.load().loc["2013":].to_csv("prices.csv")
    nasdaq.load().loc["2013":].to_csv("nasdaq.csv")


def run_python(code, namespace):
    """The value of the last line, if that is an expression."""
    *statements, last = ast.parse(code).body
    shown = isinstance(last, ast.Expr)
    module = ast.Module(statements if shown else [*statements, last], [])
    exec(compile(module, "<manual>", "exec"), namespace)
    return (
        eval(compile(ast.Expression(last.value), "<manual>", "eval"), namespace) if shown else None
    )


def _run_commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line)
        if program == "bns-volume" and main(arguments) != 0:
            raise RuntimeError(f"This command fails: {line}")


def _text(text):
    return f'<pre class="output">{html.escape(text.rstrip())}</pre>' if text.strip() else ""


def _shown(value):
    if isinstance(value, pd.Series):
        value = value.to_frame("" if value.name is None else value.name)
    if isinstance(value, pd.DataFrame):
        table = value.to_html(max_rows=24, float_format=format_number, border=0, na_rep="")
        return f'<div class="output">{table}</div>'
    if value is None or isinstance(value, pyplot.Figure):
        return ""
    return _text(str(value))


def _figures(folder, stem):
    for k in pyplot.get_fignums():
        figure, name = pyplot.figure(k), f"{stem}-{k}.png"
        figure.savefig(folder / name, dpi=110)
        words = html.escape(" ".join(t.get_text() for t in [*figure.texts, figure.axes[0].title]))
        yield f'<img class="output" src="_images/{name}" alt="{" ".join(words.split())}">'
    pyplot.close("all")


def _with_outputs(app, page, source):
    namespace, folder = {"__name__": "manual"}, Path(app.outdir).resolve() / "_images"
    folder.mkdir(parents=True, exist_ok=True)

    def followed_by_output(block):
        language, code = block.groups()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            value = run_python(code, namespace) if language == "python" else _run_commands(code)
        # Several commands would print several whole reports.
        text = "" if language == "sh" and code.count("\n") > 1 else printed.getvalue()
        figures = _figures(folder, f"{page}-{block.start()}")
        parts = "".join([_text(text), _shown(value), *figures])
        return block[0] + f"\n````{{raw}} html\n{parts}\n````\n" * bool(parts)

    start, laws = Path.cwd(), dict(LAWS)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Flawed data")  # which some pages make on purpose
        logging.disable(logging.INFO)  # Dask reports each worker's start and end
        os.chdir(scratch)
        try:
            write_prices()
            source[0] = BLOCK.sub(followed_by_output, source[0])
        finally:
            os.chdir(start)
            for name in set(LAWS) - set(laws):  # one page adds a law
                del LAWS[name]
            logging.disable(logging.NOTSET)


def setup(app):
    pyplot.switch_backend("Agg")
    app.connect("source-read", _with_outputs)
