"""What the Delta tests do with Python's deltalake: `delta.py CODE` runs CODE with these names at hand."""

import json
import os
import struct
import sys
import uuid
import zlib
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake

Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


def z85(data):
    words = struct.iter_unpack(">I", data + bytes(-len(data) % 4))
    return "".join(Z85[word // 85**place % 85] for (word,) in words for place in range(4, -1, -1))


def write(path, mode="append", **columns):
    options = {key: columns.pop(key) for key in ("partition_by", "schema_mode") if key in columns}
    write_deltalake(path, pa.table(columns), mode=mode, **options)


def commit(path, *actions):
    """For the features that deltalake does not write."""
    log = Path(path, "_delta_log")
    log.mkdir(parents=True, exist_ok=True)
    (log / f"{len(list(log.glob('*.json'))):020}.json").write_text("\n".join(map(json.dumps, actions)))


def actions(path, version, kind):
    lines = Path(path, "_delta_log", f"{version:020}.json").read_text().splitlines()
    return [action[kind] for action in map(json.loads, lines) if kind in action]


def protocol(*features):
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    return {"protocol": versions | {"readerFeatures": features, "writerFeatures": features}}


def hide(path, add, rows, inline):
    """Gives a file a deletion vector, by the Delta protocol and Roaring's portable format. It takes up to 4,096 low rows."""
    bitmap = struct.pack(f"<IQIIIHHI{len(rows)}H", 1681511377, 1, 0, 12346, 1, 0, len(rows) - 1, 16, *rows)
    vector = {"storageType": "i", "pathOrInlineDv": z85(bitmap), "sizeInBytes": len(bitmap), "cardinality": len(rows)}
    if not inline:
        name = uuid.uuid4()
        framed = struct.pack(">BI", 1, len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
        Path(path, f"deletion_vector_{name}.bin").write_bytes(framed)
        vector |= {"storageType": "u", "pathOrInlineDv": z85(name.bytes), "offset": 1}
    removal = {"remove": {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}}
    commit(path, protocol("deletionVectors"), removal, {"add": add | {"deletionVector": vector}})


def export(path, target, version=None):
    pq.write_table(DeltaTable(path, version=version).to_pyarrow_table(), target)


def stored(run, name):
    if not Path(run, name).is_dir():
        return pl.read_parquet(Path(run, f"{name}.parquet"))
    keys = {part.split("=")[0] for file in Path(run, name).rglob("*.parquet") for part in file.parts if "=" in part}
    keys = pa.schema({key: pa.int32() if key == "year" else pa.string() for key in sorted(keys)})
    return pl.DataFrame(ds.dataset(Path(run, name), partitioning=ds.partitioning(keys, flavor="hive")).to_table())


def assert_holds(lake, run, is_latest=True):
    """Each table of the run is at the version that eqla_runs names, for both readers. Other columns are null."""
    manifest = json.loads(Path(run, "manifest.json").read_text())
    names = {
        file["path"].split("/")[0].removesuffix(".parquet")
        for file in manifest["outputs"]
        if ".parquet" in file["path"]
    }
    listed = pl.read_delta(f"{lake}/eqla_runs").filter(pl.col("run_id") == manifest["run_id"])
    listed = listed.filter(pl.col("loaded_at") == pl.col("loaded_at").max())
    assert set(listed["is_current"]) == {is_latest}
    assert names - set(listed["table_name"]) <= {"moments"} and {"funnel", "samples"} <= names
    for name, version, rows in listed.select("table_name", "version", "rows").rows():
        path, version = f"{lake}/{name}", None if is_latest else version
        for found in (
            pl.DataFrame(DeltaTable(path, version=version).to_pyarrow_table()),
            pl.read_delta(path, version=version),
        ):
            assert len(found) == rows
            if name not in names:
                assert rows == 0
                continue
            expected = stored(run, name).rename(lambda column: column.replace(" ", "_"))
            assert all(column.null_count() == rows for column in found.drop(expected.columns))
            found = found.select(expected.columns)
            assert found.schema == expected.schema, (name, found.schema, expected.schema)
            assert found.sort(pl.all()).equals(expected.sort(pl.all())), name


if __name__ == "__main__":
    exec(sys.argv[1])  # noqa: S102
    # pyarrow's threads may still hold deltalake's Python file system, and abort an interpreter that shuts down under them.
    sys.stdout.flush()
    os._exit(0)
