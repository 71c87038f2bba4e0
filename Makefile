# `demo` and `test` share the quick development build. Only `bench` needs the optimised one.
TARGET := $(or $(CARGO_TARGET_DIR),target)
EQLA := $(TARGET)/debug/eqla
VENV := $(TARGET)/venv
ROWS ?= 1e7

.PHONY: build demo test lint bench

build:
	cargo build --locked

demo: build
	$(EQLA) generate out/ledger --rows 200000
	$(EQLA) run out/ledger/pipeline.toml --out out/demo

test:
	cargo test --locked --no-fail-fast

lint: $(VENV)/ready
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy bench

bench: $(VENV)/ready
	cargo build --locked --release
	$(VENV)/bin/python bench/compare.py --eqla $(TARGET)/release/eqla --work $(TARGET)/panels --rows $(ROWS)

$(VENV)/ready: requirements-dev.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement requirements-dev.txt
	touch $@
