PYTHON ?= python3
BIN := .venv/bin
# Jupyter refuses to start as root, the only user in many containers, unless it is told to.
AS_ROOT := $(if $(filter 0,$(shell id -u)),--allow-root)
# Tests start many processes, and each would otherwise compile every module that it imports afresh.
unexport PYTHONDONTWRITEBYTECODE

ENGINE := _compiler _expressions _integrators _support models waveforms reduction locking design simulation sweeps
ENGINE_TESTS := $(addprefix tests/,$(ENGINE))

.PHONY: lab test thorough check lint docs installs hooks bench audit screenshots chromium

lab: .venv/.ready
	$(BIN)/amhf lab notebooks $(AS_ROOT) $(ARGS)

# Browser tests and installs often wait, so a third worker fills two cores better.
test: .venv/.ready-test
	$(MAKE) --jobs 2 $(if $(ARGS),,docs) lint chromium
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m "not thorough" $(ARGS)

thorough: chromium
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m thorough $(ARGS)

check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow" $(ENGINE_TESTS) $(ARGS)

hooks: .venv/.ready-test
	$(BIN)/pre-commit install

lint: .venv/.ready-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/.ready-docs
	$(BIN)/sphinx-build --builder html --fail-on-warning --fresh-env docs docs/_build/html $(ARGS)

# The tools share the tests' browser and their independent truth.
installs bench audit screenshots: export PYTHONPATH := tools:tests

installs: .venv/.ready-test
	$(BIN)/python tools/installs.py $(ARGS)

bench: chromium
	$(BIN)/python -m benchmarks $(ARGS)

audit: .venv/.ready-test
	OMP_NUM_THREADS=1 $(BIN)/python -m audit $(ARGS)

screenshots: chromium
	$(BIN)/python tools/screenshots.py
	$(BIN)/python tools/animation.py

# The system's Chromium if there is one, else Debian's package where we may install it, else Playwright's own.
chromium: .venv/.ready-test
	@[ -n "$$CHROMIUM" ] || command -v chromium >/dev/null || command -v chromium-browser >/dev/null \
	|| { [ -n "$(AS_ROOT)" ] && grep -qx 'ID=debian' /etc/os-release && apt-get update -qq \
	     && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium fonts-dejavu-core; } \
	|| $(BIN)/playwright install --with-deps chromium

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.ready-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[docs]'
	touch $@ .venv/.ready

.venv/.ready-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[test,docs]'
	touch $@ .venv/.ready .venv/.ready-docs
