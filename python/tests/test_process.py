"""eqla as a guest in someone's interpreter."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import eqla
import pytest
from conftest import STUDY, draw, script

LONG = {
    "variables": {"v": " + ".join(f"sin(size * {k})" for k in range(60))},
    "model": [{"name": "m", "equations": {"e": "roa ~ v"}}],
}


def test_importing_loads_no_library_and_takes_no_signal():
    code = """
import sys
caught = lambda: [line for line in open("/proc/self/status") if line.startswith(("SigCgt", "Threads"))]
before = caught()
import eqla
print(caught() == before, {"pandas", "pyarrow", "polars", "numpy", "logging"} & set(sys.modules))"""
    assert script(code) == "True set()"


def test_ctrl_c_stops_a_run_clears_up_and_leaves_the_interpreter_working(folder, frame):
    # A shell has a job in the background ignore it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    large = draw(500_000)

    def interrupt():
        # This thread can run only while the lock is released.
        while not list(folder.glob("out/runs/*")):
            time.sleep(0.01)
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        eqla.run(LONG, large, memory_limit="64MB")
    assert not list(folder.glob("out/runs/*")) and not list(folder.glob("tmp/*"))
    assert len(eqla.run(STUDY, frame).coefficients) == 8


def test_threads_get_each_their_own_result():
    frames = [draw(200, seed) for seed in range(8)]

    def estimates(frame):
        return eqla.fit(pipeline=STUDY, data=frame).coefficients["estimate"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(estimates, frames)) == list(map(estimates, frames))


FORKING = f"""
import os, threading, time, warnings, eqla
warnings.simplefilter("ignore")
fit = lambda: eqla.fit(pipeline={STUDY!r}, data="rows.parquet")
"""


def test_a_forked_child_fits_and_leaves_its_parents_results(frame):
    frame.to_parquet("rows.parquet")
    code = """
first = fit()
if not os.fork():
    print(fit().residuals["residual"] == first.residuals["residual"], flush=True)
    del first
    os._exit(0)
os.wait()
print(len(first.residuals["residual"]) == len(first.residuals) > 0)"""
    assert script(FORKING + code).split() == ["True", "True"]


def test_a_child_that_was_forked_during_a_call_says_so(frame):
    frame.to_parquet("rows.parquet")
    os.mkfifo("waiting.toml")
    code = """
def wait():
    eqla.fit(pipeline="waiting.toml", data="rows.parquet")
threading.Thread(target=wait).start()
with open("waiting.toml", "w") as pipe:
    if not os.fork():
        try:
            fit()
        except eqla.SystemFault as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
    pipe.write("version = 1\\nvariables.v = 'roa'")"""
    assert "forked while another thread was running eqla" in script(FORKING + code)


def test_a_damaged_file_is_an_error_whatever_its_decoder_does(frame):
    frame.to_parquet("whole.parquet", compression=None)
    code = """
import random, warnings, eqla
warnings.simplefilter("ignore")
random.seed(5)
whole, refused = open("whole.parquet", "rb").read(), 0
for _ in range(40):
    damaged = bytearray(whole)
    for _ in range(200):
        damaged[random.randrange(4, len(whole) - 5000)] = 255
    open("rows.parquet", "wb").write(damaged)
    try:
        eqla.fit("roa ~ size", "rows.parquet", by="sector")
    except eqla.Error:
        refused += 1
print(refused)"""
    assert int(script(code)) > 0


def test_the_wheel_alone_runs_the_demo_from_python_and_from_the_command():
    (wheel,) = Path(os.environ["EQLA_WHEELS"]).glob("*abi3*.whl")

    def run(*words):
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    run(sys.executable, "-m", "venv", "new")
    run("new/bin/pip", "install", "--no-index", wheel)
    assert [file.name for file in Path("new").rglob("*") if file.stat().st_size > 20e6] == ["_eqla.abi3.so"]
    run("new/bin/eqla", "generate", "ledger", "--rows", "20000")
    printed = run("new/bin/eqla", "run", "ledger/pipeline.toml").partition("\nResults:")[0]
    code = "import eqla; run = eqla.run('ledger/pipeline.toml'); print(run, run.coefficients, run.panel.columns)"
    assert run("new/bin/python", "-c", code).startswith(printed) and "Model autoregression" in printed
