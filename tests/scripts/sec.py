"""Print the items of the SEC's data sets in a folder, as docs/input.md defines them: sec.py TAGS FOLDER"""

import csv
import io
import sys
import tomllib
import zipfile
from pathlib import Path

import pandas as pd

tags, folder = tomllib.loads(Path(sys.argv[1]).read_text())["tags"], Path(sys.argv[2])


def table(name):
    texts = [io.BytesIO(zipfile.Path(path, f"{name}.txt").read_bytes()) for path in folder.glob("*.zip")]
    parts = [pd.read_csv(text, sep="\t", quoting=csv.QUOTE_NONE, dtype=str) for text in texts]
    return pd.concat(parts + [pd.read_parquet(path) for path in folder.glob(f"*/{name}.parquet")]).replace("", None)


sub, num = table("sub"), table("num")
num = num.merge(sub[sub.form.isin(["10-K", "10-K/A"])], on="adsh")
num = num.astype({"cik": int, "ddate": int, "qtrs": int, "period": int, "filed": int, "value": float})
num = num[num.segments.isna() & num.coreg.isna() & (num.uom == "USD") & num.value.notna()]
num = num[(num.version != num.adsh) & (num.ddate <= num.filed)]
wanted = [
    (column, tag, -rank, quarters)
    for kind, quarters in [("flows", 4), ("balances", 0)]
    for column, listed in tags[kind].items()
    for rank, tag in enumerate(listed)
]
num = num.merge(pd.DataFrame(wanted, columns=["column", "tag", "merit", "qtrs"]))
num["ends_a_year"] = (num.qtrs == 4) | (num.ddate // 100 % 100 == num.period // 100 % 100)
num = num[num.groupby(["cik", "ddate"]).ends_a_year.transform("any")]
latest = num.sort_values(["filed", "accepted", "merit", "value"]).drop_duplicates(
    ["cik", "ddate", "column"], keep="last"
)
wide = latest.pivot(index=["cik", "ddate"], columns="column", values="value").reindex(
    columns=[*tags["flows"], *tags["balances"]]
)
wide = wide.assign(figures=wide.notna().sum(axis=1)).reset_index()
wide["year"] = wide.ddate // 10000 - (wide.ddate % 10000 < 601)
wide = wide.sort_values(["figures", "ddate"]).drop_duplicates(["cik", "year"], keep="last")

has_balance_sheet = wide.current_liabilities.notna()
wide["sales"] = wide.revenue.fillna(wide[["goods_revenue", "services_revenue"]].sum(axis=1, min_count=1))
wide["pretax_profit"] = wide.profit_before_tax.fillna(wide.earnings + wide.income_tax)
wide["short_term_debt"] = wide.current_debt.fillna(wide[["borrowings", "maturing_debt"]].sum(axis=1)[has_balance_sheet])
long_term = wide.long_term_debt.fillna(wide.debt_with_maturing - wide.maturing_debt.fillna(0))
wide["total_debt"] = wide.short_term_debt + long_term.mask(long_term.isna() & (wide.interest.fillna(0) == 0), 0)
wide["capital_employed"] = wide.total_claims - wide.current_liabilities
wide["assets_employed"] = wide.total_assets - wide.current_liabilities
wide["gross_ppe"] = wide.ppe_at_cost.fillna(wide.fixed_assets + wide.accumulated_depreciation)
wide["taxes_payable"] = wide.accrued_taxes.mask(has_balance_sheet & wide.accrued_taxes.isna(), 0)
items = """sales depreciation operating_profit interest pretax_profit earnings equity short_term_debt capital_employed
fixed_assets cash current_assets current_liabilities assets_employed total_debt total_assets gross_ppe receivables
taxes_payable operating_cash_flow cost_of_sales inventory selling_expenses research advertising"""
found = wide[items.split()].add_prefix("its_").assign(firm=wide.cik, period_end=pd.to_datetime(wide.ddate.astype(str)))
found.to_csv(sys.stdout, index=False)
