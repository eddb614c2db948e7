PYTHON ?= python3
VENV ?= .venv
CORES ?= all
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: run papers modern shootout models test test-slow lint docs bench env

run: $(READY)
	$(BIN)/msel sweep config/config.yaml --cores $(CORES)

papers modern shootout models: $(READY)
	$(BIN)/msel sweep config/$@.yaml --cores $(CORES)

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-slow: $(READY)
	$(BIN)/pytest -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

bench: $(READY)
	$(BIN)/python -m benchmarks $(PARTS)

env: $(READY)

# uv installs in a tenth of pip's time. Without bytecode, every start is three times slower.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e '.[dev]'
	touch $@
