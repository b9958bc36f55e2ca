import io
import json
import subprocess
import sys
import zipfile

import pytest
from numpy.testing import assert_allclose

from bns_statsmodels import read_prices

from ..support import ROOT, market_frame, weekdays

FRAME = market_frame(weekdays(30), 0).round(2)
TABLE = FRAME.reset_index().astype({"date": str})
SECONDS = [int(day.timestamp()) for day in FRAME.index]
COLUMNS = FRAME.to_dict("list")
NUMBERED = FRAME.rename(columns=lambda name: f"{list(FRAME).index(name) + 1}. {name}").astype(str)
DOCUMENTS = {
    "prices in an object": [
        {"time": row.pop("date"), "volume": row.pop("volume"), "mid": row}
        for row in TABLE.to_dict("records")
    ],
    "records": TABLE.to_dict("records"),
    "records in a reply": {
        "status": "OK",
        "splits": [{"date": "2012-01-05", "ratio": 1}],
        "results": FRAME.rename(columns=lambda name: name[0]).assign(t=SECONDS).to_dict("records"),
    },
    "keyed by date": {
        "Meta": {"Symbol": "A"},
        "Series": NUMBERED.set_axis(TABLE["date"])[::-1].to_dict("index"),
    },
    "an array for each column": {"s": "ok", "t": SECONDS, **{k[0]: v for k, v in COLUMNS.items()}},
    "nested arrays": {
        "chart": {
            "result": [
                {
                    "meta": {"ranges": ["1d", "5d"]},
                    "timestamp": SECONDS,
                    "indicators": {"quote": [COLUMNS]},
                }
            ]
        }
    },
    "arrays under a header": {
        "dataset": {"column_names": list(TABLE), "data": TABLE.to_numpy().tolist()}
    },
    "arrays after a header": [list(TABLE), *TABLE.to_numpy().tolist()],
    "bare arrays": [
        [1000 * t, *row] for t, row in zip(SECONDS, FRAME.to_numpy().tolist(), strict=True)
    ],
}
TEXTS = {
    **{name: json.dumps(document, indent=1) for name, document in DOCUMENTS.items()},
    "JSON Lines": TABLE.to_json(orient="records", lines=True),
    **{
        f"pandas' {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_layout(kind, encoding):
    found = read_prices(io.BytesIO(TEXTS[kind].encode(encoding)), ohlc=True)
    assert list(found.index) == list(FRAME.index)
    assert_allclose(found, FRAME[["close", "volume", "open", "high", "low"]])


def test_one_of_several_tables_is_chosen_by_its_key():
    text = json.dumps(
        {"daily": DOCUMENTS["records"], "more": {"weekly": DOCUMENTS["records"][::5]}}
    )
    with pytest.raises(ValueError, match="'daily', 'weekly'.*sheet="):
        read_prices(io.StringIO(text))
    assert len(read_prices(io.StringIO(text), sheet="weekly")) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"Note": "Too many requests"}', "no table of prices.*Too many requests"),
        ("[]", "no table of prices"),
        (TEXTS["records"][:500], "cut short"),
        (TEXTS["JSON Lines"][:-9], "cut short"),
        (json.dumps([{"date": "2021-03-01", "close": {"bid": 1}, "volume": 1}]), "no price column"),
    ],
    ids=range(5),
)
def test_what_is_no_table_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_prices(io.StringIO(text))


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.slow
def test_files_that_would_fill_memory_are_refused_under_a_cap(tmp_path):
    (tmp_path / "deep").write_text("[" * 500_000 + "]" * 500_000)
    (tmp_path / "many").write_text("[" + "[]," * 10_000_000 + "[]]")
    (tmp_path / "sparse").write_text(json.dumps([{f"k{k}": 1} for k in range(30_000)]))
    with zipfile.ZipFile(
        tmp_path / "packed", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name in range(60):
            archive.writestr(f"{name}.csv", b"\n" * 2**21)
    code = """
import resource, bns_statsmodels as bns
read = bns.read_panel
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
for name in ("deep", "many", "sparse", "packed"):
    try:
        read(name, max_bytes=10**8)
    except ValueError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r}){code}"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    causes = ["nested too deeply", "of memory", "no table of prices", "size limit"]
    lines = done.stdout.splitlines()
    assert [c in line for c, line in zip(causes, lines, strict=True)] == [True] * 4, done.stderr


@pytest.mark.parametrize("flaw", ["last separator", "empty cell"])
def test_bars_without_a_header_may_have_a_blemish(flaw):
    lines = FRAME.to_csv(header=False).splitlines()
    if flaw == "empty cell":
        lines[5] = lines[5].replace(f",{FRAME['high'].iloc[5]},", ",,", 1)
    text = (",\n" if flaw == "last separator" else "\n").join([*lines, ""])
    assert_allclose(read_prices(io.StringIO(text)), FRAME[["close", "volume"]])
