"""Write the workbooks and JSON here, with pandas, xlwt and odfpy: python make.py

Nothing free writes .xlsb, so its records are laid out by [MS-XLSB], and pyxlsb reads them back.
"""

import struct
import zipfile
from datetime import date

import pandas as pd
import pyxlsb
import xlwt

HEADER = ["gvkey", "datadate", "name", "amount"]
ROWS = [
    ["001004", date(2012, 12, 31), "Société", 1.5],
    ["001004", date(2013, 12, 31), "Société", 4.0],
    ["012345", date(1958, 6, 30), "B", None],
    ["012345", date(1959, 6, 30), None, -2.25],
]
CELLS = [(r, c, value) for r, row in enumerate([HEADER, *ROWS]) for c, value in enumerate(row) if value is not None]

frame = pd.DataFrame(ROWS, columns=HEADER)
frame.to_excel("firms.ods", index=False)
frame.astype({"datadate": "datetime64[ms]"}).to_json("firms.jsonl", orient="records", lines=True, date_format="epoch")

book = xlwt.Workbook()
sheet = book.add_sheet("firms")
for r, c, value in CELLS:
    sheet.write(r, c, value, xlwt.easyxf(num_format_str="dd/mm/yyyy" if isinstance(value, date) else "General"))
book.save("firms.xls")


def record(kind, data=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(data)]) + data


def text(value):
    return struct.pack("<I", len(value)) + value.encode("utf-16-le")


cells = b""
for r, c, value in CELLS:
    cells += record(0, struct.pack("<I", r) + bytes(13)) if c == 0 else b""
    is_number = isinstance(value, float)
    stored = struct.pack("<d", value) if is_number else text(str(value))
    cells += record(5 if is_number else 8, struct.pack("<II", c, 0) + stored + (b"" if is_number else bytes(10)))
size = record(148, struct.pack("<4I", 0, len(ROWS), 0, len(HEADER) - 1))
listed = record(143) + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("firms")) + record(144)
with zipfile.ZipFile("firms.xlsb", "w", zipfile.ZIP_DEFLATED) as parts:
    parts.writestr("xl/workbook.bin", record(131) + listed + record(132))
    parts.writestr("xl/worksheets/sheet1.bin", record(129) + size + record(145) + cells + record(146) + record(130))
    schemas = "http://schemas.openxmlformats.org"
    for name, kind, target in [
        ("_rels/.rels", "officeDocument", "xl/workbook.bin"),
        ("xl/_rels/workbook.bin.rels", "worksheet", "worksheets/sheet1.bin"),
    ]:
        link = f'<Relationship Id="rId1" Type="{schemas}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
        parts.writestr(name, f'<Relationships xmlns="{schemas}/package/2006/relationships">{link}</Relationships>')
assert [row[3].v for row in pyxlsb.open_workbook("firms.xlsb").get_sheet(1).rows()] == ["amount", 1.5, 4, None, -2.25]
