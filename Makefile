PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# For test-versions: the oldest and the newest interpreter, and the folder for their environments.
LOWEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.14
TRIALS ?= .venv-trials
UV := $(TRIALS)/uv/bin/uv

.PHONY: demo install test lint docs benchmark accuracy test-versions test-lowest test-newest

demo: install
	$(BIN)/tprad demo

install: .venv/.installed

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual as a site in build/site. A warning or a broken link fails it.
docs: .venv/.installed-dev
	$(BIN)/python -m manual.site

# topocalc needs a C compiler, and builds only without isolation. The benchmark runs without it.
benchmark: .venv/.installed-dev
	-$(PIP) -c constraints.txt cython setuptools setuptools_scm spatialnc wheel && $(PIP) --no-build-isolation --no-deps topocalc==0.5.0
	$(BIN)/python -m benchmarks $(ONLY)

# Prints the tables of docs/accuracy.md from the real files in TPRAD_REAL_DATA.
accuracy: .venv/.installed-dev
	$(BIN)/python -m accuracy "$(TPRAD_REAL_DATA)" $(ONLY)

# Both ends of the versions that pyproject.toml allows, without constraints.txt.
test-versions: test-lowest test-newest

test-lowest: $(UV)
	$(call trial,$(TRIALS)/lowest,$(LOWEST_PYTHON),lowest-direct)

test-newest: $(UV)
	$(call trial,$(TRIALS)/newest,$(NEWEST_PYTHON),highest)

# Installs afresh, and runs the demo and the fetch tests. The arguments are a folder, an interpreter and uv's resolution.
define trial
	rm -rf "$(1)"
	$(UV) venv --quiet --no-python-downloads --python "$(2)" "$(1)"
	$(UV) pip install --quiet --python "$(1)" --resolution $(3) --editable '.[s3,fetch,grib,jobqueue,kubernetes]'
	$(UV) pip install --quiet --python "$(1)" pytest
	$(UV) pip freeze --quiet --python "$(1)" > "$(1)/versions.txt"
	"$(1)/bin/tprad" demo "$(1)/demo"
	"$(1)/bin/pytest" -q tests/pipeline/operations/test_fetch*.py
endef

$(UV):
	$(PYTHON) -m venv "$(TRIALS)/uv"
	"$(TRIALS)/uv/bin/python" -m pip install --quiet --disable-pip-version-check uv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("tprad needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -c constraints.txt -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.installed
