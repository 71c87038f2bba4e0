"""load.py DOCS TOOL runs that tool's load statement from the docs, and prints what it got as JSON."""

import json
import re
import sys
from pathlib import Path

docs, tool = sys.argv[1:]
blocks = re.findall(r"```python\n(# (\w+).*?)```", Path(docs).read_text(), re.DOTALL)
names = {}
exec(next(code for code, name in blocks if name == tool), names)  # noqa: S102
panel = names["panel"]
table = {
    "DuckDB": lambda: panel.to_arrow_table(),
    "Polars": lambda: panel.collect().to_arrow(),
    "pandas": lambda: __import__("pyarrow").Table.from_pandas(panel),
    "Spark": lambda: panel.toArrow(),
}[tool]()
rows = table.sort_by([("firm", "ascending"), ("year", "ascending")]).to_pylist()
print(json.dumps({"types": {field.name: str(field.type) for field in table.schema}, "rows": rows}, default=str))
