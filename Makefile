# `demo` and `test` share the quick development build. Only the benchmarks and the wheel need the optimised one.
TARGET := $(or $(CARGO_TARGET_DIR),target)
EQLA := $(TARGET)/debug/eqla
VENV := $(TARGET)/venv
ROWS ?= 1e7
ROUNDS ?= 5
DESIGNS ?= 0..5000
SEEDS ?= 0..200
PROFILE ?= release
AZURITE := azurite@3.37.0
SEAWEEDFS := seaweedfs=4.18

export EQLA_TEST_PYTHON ?= $(abspath $(VENV))/bin/python

.PHONY: build demo paper-double-entry paper-accruals paper-instruments cluster-demo image-demo test test-python differential chaos tools lint bench bench-cluster bench-inference bench-accruals bench-scale bench-warehouse bench-notices bench-python verdicts wheel

build:
	cargo build --locked

demo: build
	$(EQLA) generate out/ledger --rows 200000
	$(EQLA) run out/ledger/pipeline.toml --out out/demo

cluster-demo: build
	deploy/cluster-demo.sh $(EQLA) out

# All of a source paper's tables and figures. INPUT=PATH reads your data in place of generated firms.
paper-double-entry paper-accruals paper-instruments: paper-%: build
	exhibits/make.sh $(EQLA) $(subst -,_,$*) out/$* "$$INPUT"

image-demo:
	deploy/image-demo.sh $(TARGET) $(PROFILE)

test:
	cargo test --locked --no-fail-fast

# One crate's own tests, as in `make test-stats`. Naming no package reuses what `make test` has built.
test-%:
	cargo test --locked --test $*

# The tests use the wheel, as it is built in the quick profile.
test-python: $(VENV)/ready
	rm -rf $(TARGET)/quick-wheel
	$(VENV)/bin/maturin build --profile dev --strip --out $(TARGET)/quick-wheel
	$(VENV)/bin/pip install --quiet --no-deps --force-reinstall $(TARGET)/quick-wheel/*.whl
	EQLA_WHEELS=$(abspath $(TARGET))/quick-wheel $(VENV)/bin/pytest -p no:cacheprovider python/tests

differential:
	EQLA_DESIGNS=$(DESIGNS) cargo test --locked --test end_to_end differential -- --nocapture

chaos: tools
	CI=true EQLA_CHAOS=$(SEEDS) cargo test --locked --test end_to_end chaos -- --nocapture

tools: $(VENV)/ready $(VENV)/bin/azurite-blob $(VENV)/bin/weed

lint: $(VENV)/ready
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy bench python/eqla

bench: SCRIPT := compare.py
bench-cluster: SCRIPT := cluster.py
bench-inference: SCRIPT := inference.py
bench-accruals: SCRIPT := compare.py
bench-accruals: PARTS := jones
bench-scale: SCRIPT := scale.py
bench-warehouse: SCRIPT := warehouse.py
bench-notices: SCRIPT := notices.py
bench-notices: FEATURES := --features eqla/notice-switch
bench-notices: ROUNDS = 200
bench-notices: PARTS = flows
verdicts: SCRIPT := verdicts.py
bench bench-cluster bench-inference bench-accruals bench-scale bench-warehouse bench-notices verdicts: $(VENV)/ready
	cargo build --locked --release $(FEATURES)
	$(VENV)/bin/pip install --quiet --requirement bench/requirements.txt
	$(VENV)/bin/python bench/$(SCRIPT) --eqla $(TARGET)/release/eqla --work $(TARGET)/panels --rows $(ROWS) --rounds $(ROUNDS) $(PARTS)

bench-python: wheel
	$(VENV)/bin/pip install --quiet --requirement bench/requirements.txt
	$(VENV)/bin/pip install --quiet --no-deps --force-reinstall $(TARGET)/wheels/*.whl
	$(VENV)/bin/python bench/frames.py --eqla $(VENV)/bin/eqla --work $(TARGET)/panels --rows $(ROWS) --rounds $(ROUNDS)

wheel: $(VENV)/ready
	rm -rf $(TARGET)/wheels
	$(VENV)/bin/maturin build --release --out $(TARGET)/wheels

$(VENV)/ready: requirements-dev.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement requirements-dev.txt
	touch $@

$(VENV)/bin/azurite-blob: | $(VENV)/ready
	npm install --global --prefix $(VENV) --no-audit --no-fund --loglevel error $(AZURITE)

$(VENV)/bin/weed: | $(VENV)/ready
	micromamba create --yes --quiet --prefix $(abspath $(TARGET))/seaweedfs --override-channels --channel conda-forge $(SEAWEEDFS)
	ln -sf ../../seaweedfs/bin/weed $@
