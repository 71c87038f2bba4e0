"""What a result offers."""

import json
import shutil
import warnings
from pathlib import Path

import duckdb
import eqla
import numpy as np
import pandas as pd
import pytest
from conftest import STUDY, command

KEYS = {"firm": "gvkey", "year": "fyear"}
REPOSITORY = Path(__file__).resolve().parents[2]


def test_a_formula_with_effects_equals_least_squares_on_dummies(frame):
    frame = frame[:600]
    found = eqla.fit("roa ~ size + lag(roa)", data=frame, keys=KEYS, absorb=["firm", "year"], cluster="firm")
    used = frame.assign(before=frame.groupby("gvkey").roa.shift()).dropna()
    x = pd.get_dummies(used[["size", "before", "gvkey", "fyear"]], columns=["gvkey", "fyear"], dtype=float)
    slopes = np.linalg.lstsq(x, used.roa)[0]
    assert found.coefficients["estimate"] == pytest.approx(slopes[:2], abs=1e-10)
    residuals = found.residuals.to_pandas().sort_values(["firm", "year"])
    assert residuals[["firm", "year"]].to_numpy().tolist() == used[["gvkey", "fyear"]].to_numpy().tolist()
    assert residuals.residual.to_numpy() == pytest.approx((used.roa - x @ slopes).to_numpy(), abs=1e-9)


@pytest.mark.parametrize("keys", [{}, {"residuals": True}, {"keys": {"firm": "gvkey"}, "cluster": "firm"}])
@pytest.mark.parametrize("path", [None, "rows.csv", "rows.parquet", "rows.dta"])
def test_without_a_firm_and_a_year_residuals_have_their_rows_positions(keys, path):
    # By hand, y = 1 + 0.5x on the three whole rows.
    frame = pd.DataFrame({"y": [1, 9, 3, 2], "x": [1, None, 2, 3], "gvkey": [1, 1, 1, 2]}, index=[7, 5, 3, 1])
    frame.to_csv("rows.csv"), frame.to_parquet("rows.parquet"), frame.to_stata("rows.dta")
    found = eqla.fit("y ~ x", path or frame, **keys).residuals.to_dict()
    assert found["row"] == [0, 2, 3] and found["residual"] == pytest.approx([-0.5, 1, -0.5])


def test_residuals_are_refused_once_the_data_have_changed(frame):
    frame.to_parquet("rows.parquet")
    found = eqla.fit("roa ~ size", "rows.parquet")
    frame[:5000].to_parquet("rows.parquet")
    with pytest.raises(eqla.DataError, match="changed since the fit"):
        _ = found.residuals


def test_a_run_and_its_folder_print_and_tabulate_as_the_command_does(frame):
    frame.to_stata("funda.dta", write_index=False)
    Path("study.toml").write_text(
        STUDY.replace("held + ", "held + factor(sector):size + ").replace("panel = false, ", "")
    )
    printed = command("run", "study.toml", "--input", "funda.dta").stdout.partition("\nResults:")[0]
    ran = eqla.run(Path("study.toml"), input="funda.dta", out="results")
    for found in (ran, eqla.open("results"), eqla.open(Path("results/latest"))):
        assert str(found) == f"{printed}\nResults: {ran.path}\n"
        assert len(found.panel) == len(found.panel.to_polars()) == len(frame)
        assert found.table() == command("table", "out").stdout
    flags = ["--format=latex", "--digits=2", "--stars=0.05,0.01", "--drop=held", "--label", "roa", "-A & B"]
    table = ran.table("latex", digits=2, stars=[0.05, 0.01], drop=["held"], label={"roa": "-A & B"})
    assert table == command("table", "out", *flags).stdout
    assert ran.table(kind="sample") == command("table", "out", "--kind=sample").stdout
    assert ran.table("docx", out="table.docx") == Path("table.docx").read_bytes() != b""
    with pytest.raises(eqla.PipelineError, match="possible values: .*latex"):
        ran.table("tex")
    with pytest.raises(AttributeError, match=r"\[\[describe\]\]"):
        _ = ran.descriptives


def test_only_a_file_can_be_unchanged(frame):
    frame.to_parquet("rows.parquet")
    assert len({eqla.run(STUDY, "rows.parquet", skip_unchanged=True).path for _ in range(2)}) == 1
    assert len({eqla.run(STUDY, frame, skip_unchanged=True).path for _ in range(2)}) == 2


def test_runs_of_the_first_release_open():
    manifests = list((REPOSITORY / "tests").rglob("manifest.json"))
    assert manifests
    for at, manifest in enumerate(manifests):
        found = eqla.open(shutil.copytree(manifest.parent, str(at)))
        stored = pd.read_parquet(manifest.with_name("coefficients.parquet"))
        pd.testing.assert_frame_equal(found.coefficients.to_pandas(), stored)
        assert all(f"Model {own['name']}" in str(found) for own in json.loads(manifest.read_text())["models"])


def test_tables_go_to_other_libraries_and_names_stay_text_in_a_notebook(frame):
    name = "<script>x</script>"
    found = eqla.fit(f'roa ~ "{name}"', frame.rename(columns={"size": name}))
    coefficients = found.coefficients
    assert duckdb.sql("SELECT estimate FROM coefficients").fetchall() == [(own,) for own in coefficients["estimate"]]
    assert coefficients.to_polars().columns == list(coefficients.to_pandas()) == coefficients.columns
    for page in (found._repr_html_(), coefficients._repr_html_()):
        assert "<table>" in page and "&lt;script&gt;" in page and "<script>" not in page
    assert repr(coefficients).endswith("[coefficients: 2 rows]")


def test_notices_are_warnings_at_the_callers_line(frame):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        eqla.fit("roa ~ size", frame, residuals=True)
        assert not heard
        found = eqla.fit("roa ~ size", frame, cluster="sector")
    assert [(own.category, own.message.code, own.filename) for own in heard] == [
        (eqla.Notice, "few_clusters", __file__)
    ]
    assert found.notices["code"] == ["few_clusters"]


@pytest.mark.parametrize(
    ("lines", "kind", "name"),
    [
        ('[[model]]\nname = "m"\nequations.e = "roa ~ sise"', eqla.PipelineError, "pipeline"),
        ('variables.v = "sector + 1"', eqla.DataError, "data"),
        (
            'gates.fail_on = ["few_clusters"]\n[[model]]\nname = "m"\nequations.e = "roa ~ size"\ncluster = "sector"',
            eqla.GateError,
            "gate",
        ),
    ],
)
def test_errors_have_the_commands_message_and_kind(frame, lines, kind, name):
    frame.to_parquet("rows.parquet")
    Path("study.toml").write_text(f'version = 1\ninput.path = "rows.parquet"\n{lines}')
    ended = command("run", "study.toml", check=False)
    with pytest.raises(kind) as raised:
        eqla.run("study.toml")
    assert (raised.value.kind, raised.value.exit_code) == (name, ended.returncode)
    assert f"error: {str(raised.value).partition('the run is kept')[0]}" in ended.stderr


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"absorbs": ["sector"]}, "did you mean `absorb`"),
        ({"weights": np.ones(1)}, "(?s)type ndarray.*model.weights"),
        ({"pipeline": STUDY}, "beside a pipeline"),
        ({"threads": 0}, "0 threads"),
        ({"memory_limit": "lots"}, "no memory limit"),
    ],
)
def test_a_wrong_keyword_is_named(frame, keys, said):
    with pytest.raises(eqla.PipelineError, match=said):
        eqla.fit("roa ~ size", frame, **keys)


def test_maketables_takes_a_fit_or_one_column_of_a_system(frame):
    import maketables

    single = eqla.fit("roa ~ size", frame, keys=KEYS, absorb="year", cluster="firm")
    system = eqla.fit(["roa ~ size", "fyear ~ size"], frame, estimators="sur", min_rows=np.int64(5))
    table = maketables.ETable([single, system.column(equation="fyear")], coef_fmt="b:.4f (se:.4f)").make("tex")
    for found, at in ((single, 0), (system, 2), (system, 3)):
        assert f"{found.coefficients['estimate'][at]:.4f} ({found.coefficients['std_error'][at]:.4f})" in table
    assert "Intercept" in table and "year" in table and f"{len(frame.dropna()):,}" in table
    with pytest.raises(eqla.PipelineError, match="equation: roa, fyear"):
        _ = system.__maketables_coef_table__
    instrumented = eqla.fit(
        "roa ~ size", frame.assign(z=frame["size"] + frame.fyear), endogenous="size", instruments="z"
    )
    assert instrumented.__maketables_stat__("estimator") == "2sls"
    with pytest.raises(eqla.DataError, match="too_few_rows"):
        eqla.fit("roa ~ size", frame, min_rows=len(frame)).column()
