PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo demo-mpc test test-slow lint docs bench

demo: .venv/core
	$(BIN)/leakbound optimize examples/parity.toml --distortion 1

demo-mpc: .venv/mpc
	$(BIN)/leakbound optimize examples/parity.toml --distortion 1 --out .venv/demo-noise.json
	$(BIN)/leakbound run examples/parity.toml --noise .venv/demo-noise.json --local \
		--input x=5 --input y=17 --input z=4

# Two workers fill two cores, so idle threads of the linear algebra would only spin.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# The tests start hundreds of processes. Without cached bytecode, each would compile anew.
test: .venv/dev
	$(BIN)/python -m compileall -q src
	$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# To read it: python3 -m http.server --bind 127.0.0.1 --directory build/site
docs: .venv/docs
	$(BIN)/python scripts/stage_manual.py
	$(BIN)/zensical build --clean --strict

bench: .venv/dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp file for each extra: .venv/dev, .venv/docs, .venv/mpc, .venv/cluster.
.venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
