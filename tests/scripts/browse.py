"""browse.py RUN opens the run's report in Chromium, and checks what it shows against the tables."""

import shutil
import sys
from pathlib import Path

import polars as pl
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def assert_shows(text, value):
    shown = float(text.strip("()*").replace("\u2212", "-").replace(",", ""))
    assert abs(shown - value) <= 0.0051 * abs(value), (text, value)


def check_pooled(page, coefficients):
    checked = 0
    for table in page.locator("table.estimates").all():
        estimators = [head.get_attribute("data-estimator") for head in table.locator("th.number").all()]
        own = coefficients.filter(
            model=table.get_attribute("data-model"), equation=table.get_attribute("data-equation"), group="pooled"
        )
        for line in table.locator("tbody tr").all():
            for estimator, cell in zip(estimators, line.locator("td").all_inner_texts(), strict=True):
                row = own.filter(estimator=estimator, term=line.locator("th").inner_text()).row(0, named=True)
                estimate, error = cell.split()
                assert_shows(estimate, row["estimate"])
                assert_shows(error, row["std_error"])
                assert estimate.count("*") == sum(row["p_value"] < level for level in (0.1, 0.05, 0.01))
                checked += 1
    return checked


def check_heat_map(figure, coefficients):
    checked, colourings = 0, set()
    options, cells = figure.locator("option").all(), figure.locator(".cells > g").all()
    for at in (len(options) - 1, 1, 0):
        figure.locator("select").select_option(index=at)
        chosen = {key: options[at].get_attribute(f"data-{key}") for key in ("estimator", "equation", "term")}
        rows = coefficients.filter(pl.col("group") != "pooled", **chosen).to_dicts()
        expected = {", ".join(row[key] for key in ("jurisdiction", "industry") if key in row): row for row in rows}
        shades = []
        for cell in cells[:: 1 + len(cells) // 16]:
            cell.hover()
            place, shown = figure.locator(".readout").inner_text().rsplit("; ", 1)[0].rsplit(": ", 1)
            if place not in expected:
                assert shown == "too few rows" and "ct" in cell.get_attribute("class")
                continue
            estimate, error = shown.split()
            assert cell.text_content() == estimate
            assert_shows(estimate, expected[place]["estimate"])
            assert_shows(error, expected[place]["std_error"])
            shades.append((expected[place]["estimate"], cell.get_attribute("class")[1]))
            checked += 1
        assert [shade for _, shade in sorted(shades)] == sorted(shade for _, shade in shades)
        colourings.add(tuple(shade for _, shade in shades))
    assert len(colourings) > 1
    return checked


def main():
    run = Path(sys.argv[1]).resolve()
    coefficients, funnel = (pl.read_parquet(run / f"{name}.parquet") for name in ("coefficients", "funnel"))
    url, complaints = (run / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: complaints.extend({request.url} - {url}))
        page.goto(url)
        for status, rows in funnel.group_by("status").agg(pl.sum("rows")).rows():
            assert page.locator(f"tr[data-status={status}] td").nth(1).inner_text() == f"{rows:,}"
        checked = check_pooled(page, coefficients), check_heat_map(page.locator("figure.sweep"), coefficients)
        assert page.locator("img, b").count() == 0
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        print(page.locator("body").text_content())
    assert min(checked) > 0 and not complaints, (checked, complaints)


main()
