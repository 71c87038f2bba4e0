"""Each kind of table that `data` takes."""

import datetime
import subprocess
import sys
from pathlib import Path

import duckdb
import eqla
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import STUDY, command, draw

KINDS = {
    "pandas": lambda frame: frame,
    "pandas with its keys as index": lambda frame: frame.set_index(["gvkey", "fyear"]),
    "pandas categorical": lambda frame: frame.astype({"sector": "category", "fyear": "category"}),
    "pandas nullable": lambda frame: frame.convert_dtypes(),
    "pandas objects": lambda frame: frame.astype(object),
    "polars": pl.from_pandas,
    "polars lazy categorical": lambda frame: pl.from_pandas(frame).lazy().cast({"sector": pl.Categorical}),
    "pyarrow": pa.Table.from_pandas,
    "pyarrow in odd pieces": lambda frame: pa.Table.from_batches(pa.Table.from_pandas(frame).to_batches(777)),
    "a reader": lambda frame: pa.Table.from_pandas(frame).to_reader(3001),
    "duckdb": lambda frame: duckdb.connect().from_df(frame),
    "a path": lambda frame: Path("rows.parquet"),
}


def by_command(frame, pipeline, *flags):
    frame.to_parquet("rows.parquet")
    Path("study.toml").write_text(pipeline)
    return command("run", "study.toml", "--input", "rows.parquet", *flags).stdout


def assert_same_bits(found):
    for name in ("coefficients", "fits", "tests", "samples", "summary", "notices"):
        assert pa.table(getattr(found, name)).equals(pq.read_table(f"out/latest/{name}.parquet")), name


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_of_several_passes_equals_the_commands_bit_for_bit(frame, kind):
    printed = by_command(frame, STUDY)
    found = eqla.fit(pipeline=STUDY, data=KINDS[kind](frame))
    assert found.manifest["passes"] + found.manifest["replays"] > 2
    assert_same_bits(found)
    assert printed.startswith(str(found)) and "Model study" in str(found)
    order = ["group", "firm", "year"]
    assert found.residuals.to_polars().sort(order).equals(pl.read_parquet("out/latest/residuals").sort(order))


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_so_does_a_frame_of_several_row_groups(threads):
    frame, pipeline = (
        draw(220_000),
        'version = 1\noutput.panel = false\n[[model]]\nname = "m"\nequations.e = "roa ~ size"',
    )
    by_command(frame, pipeline, f"--threads={threads}")
    assert_same_bits(eqla.fit(pipeline=pipeline, data=frame, threads=threads))


def test_rows_out_of_order_are_sorted(frame):
    found = eqla.fit(pipeline=STUDY, data=frame.sample(frac=1, random_state=1))
    assert found.manifest["order"] == "sorted"
    assert found.coefficients["estimate"] == pytest.approx(
        eqla.fit(pipeline=STUDY, data=frame).coefficients["estimate"]
    )


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_nan_is_missing_in_every_library(make):
    found = eqla.fit("x ~ 1", make({"x": [1.0, float("nan"), 5.0]}))
    assert (found.coefficients["n"], found.coefficients["estimate"]) == ([2], [3.0])


def test_a_categorical_gives_its_values_and_never_its_indices():
    sic = pa.DictionaryArray.from_arrays(pa.array([2, 0, 1, None, 2], pa.int8()), ["2834", None, "7372"])
    found = eqla.fit(pipeline={"variables": {"code": "sic + 0"}}, data=pa.table({"sic": sic})).panel
    assert found["code"] == [7372, 2834, None, None, 7372] and found["row"] == [0, 1, 2, 3, 4]


ENDS = [datetime.date(year, 12, 31) for year in (2010, 2011, 2013)]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("period_end", ENDS),
        ("period_end", pd.to_datetime(ENDS)),
        ("period_end", pd.to_datetime(ENDS).tz_localize("Asia/Tokyo")),
        ("period_end", pd.PeriodIndex(ENDS, freq="M")),
        ("year", pd.PeriodIndex(ENDS, freq="Y")),
    ],
)
def test_dates_and_periods_give_their_years(key, values):
    frame = pd.DataFrame({"firm": "a", "when": values, "x": [1, 2, 3]})
    found = eqla.fit(pipeline={"keys": {key: "when"}, "variables": {"before": "lag(x)"}}, data=frame).panel.to_dict()
    assert (found["year"], found["before"]) == ([2010, 2011, 2013], [None, 1, None])
    assert key == "year" or found["period_end"] == list(map(str, ENDS))


def test_columns_that_arrow_lacks_neither_stop_a_fit_nor_become_numbers():
    y = [1.0, 3.0, 2.0, 6.0]
    odd = {"mixed": [1, "2", "NA", 4.0], "thing": [object()] * 4, "z": [1j] * 4, 7: None, "bin": pd.qcut(y, 2)}
    frame = pd.DataFrame({"y": y, "sparse": pd.arrays.SparseArray([0, 0, 0, 1.0]), **odd})
    assert eqla.fit("mixed ~ 1", frame).coefficients["estimate"] == pytest.approx([7 / 3])
    assert eqla.fit("y ~ sparse", frame).coefficients["estimate"] == pytest.approx([2, 4])
    assert eqla.fit("y ~ factor(bin)", frame).coefficients["estimate"] == pytest.approx([1.5, 3])
    odd = [pl.Series("long", y).cast(pl.Int128), pl.Series("thing", [object()] * 4), pl.Series("none", [None] * 4)]
    frame = pl.DataFrame([*odd, pl.Series("lists", [[1]] * 4), pl.Series("kind", ["a"] * 4, pl.Enum(["a"]))])
    assert eqla.fit("long ~ 1", frame).coefficients["estimate"] == [3]
    with pytest.raises(eqla.DataError, match="(?s)is not a number.*data row 1 of the frame"):
        eqla.fit("long ~ (thing + 0)", frame)


def test_a_stream_past_the_memory_limit_waits_in_a_file_that_then_goes(folder):
    frame = draw(60_000)
    table = pa.Table.from_pandas(frame)
    pieces = (pa.RecordBatch.from_pandas(frame[at : at + 50_000].copy()) for at in range(0, len(frame), 50_000))
    found = eqla.fit("roa ~ size", pa.RecordBatchReader.from_batches(table.schema, pieces), memory_limit="64MB")
    assert list(folder.glob("tmp/*/given.arrows"))
    used = frame.dropna()
    slope, intercept = np.polyfit(used["size"], used["roa"], 1)
    assert found.coefficients["estimate"] == pytest.approx([intercept, slope], abs=1e-12)
    assert sorted(found.residuals["row"]) == list(used.index)
    del found
    assert not list(folder.glob("tmp/*/given.arrows"))


def test_a_stream_that_fails_is_no_shorter_table(frame):
    def pieces():
        yield pa.RecordBatch.from_pandas(frame)
        raise OSError("the line went dead")

    with pytest.raises(eqla.DataError, match="the line went dead"):
        eqla.fit("roa ~ size", pa.RecordBatchReader.from_batches(pa.Schema.from_pandas(frame), pieces()))


def test_a_long_frame_is_pivoted_and_joined_to_a_file():
    long = pl.DataFrame({"firm": [1, 1, 2, 2, 3, 3], "year": 2000, "item": ["y", "x"] * 3, "v": [1, 1, 3, 2, 2, 3]})
    Path("firms.csv").write_text("firm,w\n1,2\n2,2\n3,2\n")
    shape = {"pivot": {"names": "item", "values": "v"}, "join": [{"path": "firms.csv", "on": "firm"}]}
    assert eqla.fit("y ~ (x * w)", long, input=shape).coefficients["estimate"] == pytest.approx([1, 0.25])


def test_a_cluster_runs_a_frame(frame):
    def start(*arguments):
        node = subprocess.Popen([sys.executable, "-m", "eqla", *arguments], stdout=subprocess.PIPE, text=True)
        nodes.append(node)
        return node.stdout.readline().split()[-1]

    nodes = []
    try:
        address = start("scheduler", "--port", "0")
        start("executor", "--scheduler", address, "--threads", "2")
        found = eqla.run(STUDY, frame, cluster=address)
    finally:
        for node in nodes:
            node.kill()
            node.communicate()
    assert sum(found.manifest["executors"].values()) == len(frame)
    assert found.coefficients["estimate"] == pytest.approx(
        eqla.fit(pipeline=STUDY, data=frame).coefficients["estimate"]
    )


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (None, "no input is given"),
        ({"y": [1]}, "a dict, which is no table"),
        (pl.Series([1]), "no table"),
        (pa.chunked_array([[1]]), "cannot read the frame"),
        (pd.DataFrame(), "has no columns"),
        (pl.DataFrame(schema={"y": pl.Float64}), "no rows"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), "`y`"),
    ],
)
def test_what_is_no_table_is_refused(data, said):
    with pytest.raises(eqla.Error, match=said):
        eqla.fit("y ~ 1", data)
