import subprocess
import sys

import numpy as np
import pandas as pd
import pytest


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::eqla.Notice")


def draw(firms, seed=23):
    """Ten years of each firm, in order, with some sizes missing."""
    random, rows = np.random.default_rng(seed), 10 * firms
    firm, size = np.repeat(np.arange(firms), 10), random.normal(size=rows)
    return pd.DataFrame(
        {
            "gvkey": firm + 1000,
            "fyear": np.tile(np.arange(2001, 2011), firms),
            "sector": np.array(["Energy", "Retail", "Software and services"])[firm % 3],
            "size": np.where(random.random(rows) < 0.02, np.nan, size),
            "roa": 0.3 * size + random.normal(size=firms)[firm] + random.standard_t(5, size=rows),
        }
    )


@pytest.fixture
def frame():
    return draw(700)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and has its temporary files in `tmp` there."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    return tmp_path


def command(*arguments, check=True):
    return subprocess.run([sys.executable, "-m", "eqla", *arguments], capture_output=True, text=True, check=check)


def script(code):
    """What it prints, in an interpreter of its own."""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")
    return ended.stdout.strip()


STUDY = """version = 1
keys = { firm = "gvkey", year = "fyear" }
variables.held = "winsorise(size, 1, 99, year)"
output = { panel = false, report = false }
[[model]]
name = "study"
equations.roa = "roa ~ held + lag(roa)"
absorb = ["firm", "year"]
cluster = ["firm"]
by = [[], ["sector"]]
residuals = true
"""
