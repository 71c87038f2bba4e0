"""The manual's Python runs as it is written."""

import re
from pathlib import Path

from conftest import command

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_the_page_and_the_matching_guide_run():
    page, names = (DOCS / "python.md").read_text(), {}
    for line in re.findall(r"^    eqla (.*)", page, re.MULTILINE):
        command(*line.split())
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for block in blocks:
        exec(block, names)  # noqa: S102
    guide = (DOCS / "matching-stata-and-r.md").read_text().partition("## From Python")[2].partition("\n## ")[0]
    calls = re.findall(r"\| `([^`]*)` \|$", guide, re.MULTILINE)
    assert len(blocks) >= 4 and len(calls) >= 8
    for call in calls:
        assert eval(call, names) is not None
