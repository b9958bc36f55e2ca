"""The table of prices in a JSON document, wherever it is nested and however it is laid out.

Every node that could be a table is collected, and the one whose columns are best recognised is
taken. A table may be a list of records, a list of arrays, an object with a row under each date,
an object with a header and its "data", or an object with, for each column, an object, an array or
a list of pairs of a time and a value.
"""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias

import pandas as pd

from .._limits import check_memory
from .._messages import listing
from ..dates.parsing import looks_like_date
from .layout import standard_names
from .names import count_roles, matching_columns
from .numbers import as_cell

_Keys: TypeAlias = tuple[str, ...]  # that lead from the top of the document to a node
_Table: TypeAlias = dict[Any, list[Any]]  # each column's values, by its name or position

_DEEPEST = 8  # levels that are searched for a table
_MOST_COLUMNS = 500
_HEAD_ITEMS = 100  # of a list or an object: enough to show what it holds
# The memory that Python's objects take, in floats: for a parsed value, and for a table's cell.
_FLOATS_PER_VALUE = 40
_FLOATS_PER_CELL = 4
_MILLISECONDS_PER_DAY = 86_400_000
_HEADER_KEYS = ("columns", "column_names", "fields", "header")
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_NOT_SPACE = re.compile(r"\S")


def is_json(text: str) -> bool:
    """Return whether a text begins like a JSON object, or a JSON list of objects or lists."""
    return bool(_JSON_START.match(text))


def prices_in_json(text: str, sheet: str | int | None) -> pd.DataFrame:
    """Return the table of prices in a JSON text. ``sheet`` is its key, if there are several."""
    n_values = sum(map(text.count, ",:[{"))
    check_memory(_FLOATS_PER_VALUE * n_values, "Reading this JSON")
    tables = dict(_find_tables(_parse_json(text), (), _DEEPEST))
    if sheet is not None:
        tables = {path: table for path, table in tables.items() if str(sheet) in path}
    if not tables:
        under = "" if sheet is None else f" under the key {sheet!r} of sheet="
        raise ValueError(f"This JSON holds no table of prices{under}. It begins {text[:150]!r}.")
    scores = {path: count_roles(list(table)) for path, table in tables.items()}
    top_score = max(scores.values())
    best = {path: table for path, table in tables.items() if scores[path] == top_score}
    if len(best) == 1:
        (table,) = best.values()
        return table
    # Tables with the same columns, under keys side by side, are those of several tickers.
    parents_and_columns = {(path[:-1], tuple(table)) for path, table in best.items()}
    if len(parents_and_columns) == 1:
        return _stack_tickers({path[-1]: table for path, table in best.items()})
    keys = listing([path[-1] for path in best if path])
    raise ValueError(f"This JSON holds several tables of prices: {keys}. Choose one with sheet=.")


def _stack_tickers(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return one long table from tables by ticker, adding a column of tickers if they lack one."""
    first = next(iter(tables.values()))
    if matching_columns(list(first), "ticker"):
        return pd.concat(tables, ignore_index=True)
    return pd.concat(tables, names=["ticker"]).reset_index("ticker").reset_index(drop=True)


def _parse_json(text: str) -> object:
    """Return the document in a text, or a list of documents if there is one on each line."""
    decoder = json.JSONDecoder()
    text = text.rstrip()
    documents = []
    start = _NOT_SPACE.search(text)
    try:
        while start is not None:
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
            start = _NOT_SPACE.search(text, end)
    except RecursionError:
        raise ValueError("This JSON is nested too deeply to be a table of prices.") from None
    except ValueError as error:
        raise ValueError(f"This JSON is damaged or cut short: {error}. Save it again.") from None
    return documents[0] if len(documents) == 1 else documents


def _is_scalar(value: object) -> bool:
    """Return whether a JSON value is neither an object nor a list."""
    return not isinstance(value, dict | list)


def _is_array(value: object) -> bool:
    """Return whether a JSON value is a list of one or more scalars."""
    return isinstance(value, list) and bool(value) and all(map(_is_scalar, value))


def _is_flat_object(value: object) -> bool:
    """Return whether a JSON value is an object of one or more scalars."""
    return isinstance(value, dict) and bool(value) and all(map(_is_scalar, value.values()))


def _find_tables(node: object, path: _Keys, depth: int) -> Iterator[tuple[_Keys, pd.DataFrame]]:
    """Yield each table within ``depth`` levels of a node, after the keys that lead to it."""
    if not isinstance(node, dict | list) or not node or depth == 0:
        return
    table = _from_rows(node) if isinstance(node, list) else _from_object(node)
    if table:
        columns = {name: pd.Series(values, dtype=object) for name, values in table.items()}
        yield path, pd.DataFrame(columns).infer_objects()
        if matching_columns(list(table), "price"):
            return
    members = node.items() if isinstance(node, dict) else enumerate(node[:_HEAD_ITEMS])
    for key, member in members:
        yield from _find_tables(member, (*path, str(key)), depth - 1)


def _from_rows(rows: list[Any], header: Any = None) -> _Table | None:
    """Return the table in a list of records or of arrays, or None if the list is neither.

    ``header`` is what the document gives as the names of the arrays' columns, if anything.
    """
    if all(isinstance(row, dict) for row in rows):
        return _from_records(rows)
    if all(_is_array(row) and len(row) == len(rows[0]) <= _MOST_COLUMNS for row in rows):
        return _from_row_arrays(rows, header)
    return None


def _from_records(records: list[dict[str, Any]]) -> _Table | None:
    """Return the scalar fields of records as columns, or None if there are too many fields."""
    first_names = list(records[0])
    if not matching_columns(first_names, "price") and matching_columns(first_names, "date"):
        records = [_flatten(record) for record in records]
    names = dict.fromkeys(name for record in records for name in record if _is_scalar(record[name]))
    if len(names) > _MOST_COLUMNS:
        return None
    check_memory(_FLOATS_PER_CELL * len(names) * len(records), "Reading this JSON")
    columns = {name: [record.get(name) for record in records] for name in names}
    return {name: values for name, values in columns.items() if all(map(_is_scalar, values))}


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record with the fields of its inner objects brought to the top.

    A record may keep its prices in an object of their own, or in one for each side of the market.
    With several inner objects, the fields get their names as prefixes, as in "bid.close". The
    record's own keys stay, and win over an inner field of the same name.
    """
    objects = {name: value for name, value in record.items() if isinstance(value, dict)}
    inner_fields = {
        f"{name}.{key}" if len(objects) > 1 else key: value
        for name, inner in objects.items()
        for key, value in inner.items()
    }
    return inner_fields | record


def _from_row_arrays(rows: list[list[Any]], header: Any) -> _Table:
    """Return arrays of equal length as columns.

    They are named by ``header`` if it fits, or by the first array, or as in a known export, or
    else by position.
    """
    width = len(rows[0])
    if not (_is_array(header) and len(header) == width):
        if len(rows) > 1 and matching_columns(rows[0], "price"):
            header, *rows = rows
        else:
            text = [
                [as_cell(cell) if cell is None else str(cell) for cell in row]
                for row in rows[:_HEAD_ITEMS]
            ]
            header = standard_names(text)
    names = [name or column for column, name in enumerate(header or [""] * width)]
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def _from_object(node: dict[str, Any]) -> _Table | None:
    """Return the table that a JSON object with members holds, or None if it is not one."""
    if all(map(looks_like_date, islice(node, _HEAD_ITEMS))):
        return _from_rows_by_date(node)
    header = next((node[key] for key in _HEADER_KEYS if key in node), None)
    if header and isinstance(node.get("data"), list) and node["data"]:
        return _from_header_and_data(header, node["data"], node.get("index", []))
    if all(map(_is_flat_object, node.values())) and matching_columns(list(node), "price"):
        return _from_column_objects(node)
    if all(map(_is_dated_series, node.values())) and matching_columns(list(node), "price"):
        return _from_dated_series(node)
    return _from_column_arrays(node)


def _is_dated_series(value: object) -> bool:
    """Return whether a JSON value is a list of pairs of a time and a number."""
    if not (isinstance(value, list) and value):
        return False
    are_pairs = all(_is_array(pair) and len(pair) == 2 for pair in value)
    return are_pairs and looks_like_date(str(value[0][0]))


def _from_dated_series(node: dict[str, list[list[Any]]]) -> _Table:
    """Return the table with a list of pairs for each column, joined by their times.

    Daily values at midnight may be followed by the quote at the time of the download. That is no
    bar, and is left out.
    """
    columns = {name: dict(pairs) for name, pairs in node.items()}
    times = list(dict.fromkeys(time for column in columns.values() for time in column))
    check_memory(_FLOATS_PER_CELL * len(node) * len(times), "Reading this JSON")
    if all(isinstance(time, int) for time in times):
        midnights = [time for time in times if time % _MILLISECONDS_PER_DAY == 0]
        if len(midnights) > 1 and midnights == times[:-1]:
            times = midnights
    values = {name: [column.get(time) for time in times] for name, column in columns.items()}
    return {"timestamp": times, **values}


def _from_rows_by_date(node: dict[str, Any]) -> _Table | None:
    """Return the table in an object with a row under each date, or None if those are no rows."""
    table = _from_rows(list(node.values()))
    if not table:
        return None
    others = {name: values for name, values in table.items() if name != "date"}
    return {"date": list(node), **others}


def _from_header_and_data(header: Any, rows: list[Any], index: Any) -> _Table | None:
    """Return the table of rows under a header, with ``index`` as a column if it has no dates."""
    table = _from_rows(rows, header)
    index_fits = _is_array(index) and len(index) == len(rows)
    needs_index = index_fits and not matching_columns(header, "date")
    return {"index": index, **table} if table and needs_index else table


def _from_column_objects(node: dict[str, dict[str, Any]]) -> _Table:
    """Return the table with an object by row label for each column, as pandas writes by default."""
    labels = list(dict.fromkeys(label for column in node.values() for label in column))
    check_memory(_FLOATS_PER_CELL * len(node) * len(labels), "Reading this JSON")
    table = {name: [column.get(label) for label in labels] for name, column in node.items()}
    return table if matching_columns(list(node), "date") else {"index": labels, **table}


def _from_column_arrays(node: dict[str, Any]) -> _Table | None:
    """Return the table with an array for each column, or None if no array is named as dates."""
    arrays = {name: values for name, values in node.items() if _is_array(values)}
    names = list(arrays)
    date_columns = matching_columns(names, "date")
    if not date_columns:
        return None
    n_rows = len(arrays[names[date_columns[0]]])
    if not matching_columns(names, "price"):  # Yahoo nests the prices below their timestamps
        arrays = dict(_nested_arrays(node, _DEEPEST)) | arrays
    return {name: values for name, values in arrays.items() if len(values) == n_rows}


def _nested_arrays(node: object, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Yield each array within ``depth`` levels of a node, after its key."""
    if isinstance(node, list) and len(node) == 1:
        node = node[0]
    if not isinstance(node, dict) or depth == 0:
        return
    for name, member in node.items():
        if _is_array(member):
            yield name, member
        else:
            yield from _nested_arrays(member, depth - 1)
