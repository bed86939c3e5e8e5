PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo demo-paper demo-mpc test test-slow lint docs bench

FIRM := examples/small-firm.toml
PROTECT := $(BIN)/leakbound optimize $(FIRM) --output managers_pay --distortion 25000 --robust

demo: .venv/core
	@printf '\nA firm of 12 opens the total pay of each job. What leaks, and about whom?\n\n'
	$(BIN)/leakbound audit $(FIRM)
	@printf '\nWhat to do: the best noise that moves the total of the managers by at most 25,000.\n\n'
	$(PROTECT)

demo-paper: .venv/core
	$(BIN)/leakbound optimize examples/parity.toml --distortion 1

demo-mpc: .venv/mpc
	$(PROTECT) --out .venv/demo-noise.json
	@printf '\nEach of the 12 is a process. The true totals are 230,000, 495,000 and 190,000.\n\n'
	$(BIN)/leakbound run $(FIRM) --noise .venv/demo-noise.json --local \
		--input manager=125000 --input other_manager=105000 \
		--input engineers=70000,75000,80000,80000,90000,100000 \
		--input support=40000,45000,50000,55000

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
