# Each target sets up what it needs. EWKB_CORE=interpreted runs src/ as it is;
# EWKB_CORE=compiled makes it an error if the core did not compile.
PYTHON ?= python3
VENV ?= .venv
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= tests/*/fuzz_*.py
JOBS ?= 2

PY := $(VENV)/bin/python
PIP := $(PY) -m pip --quiet --disable-pip-version-check
RUN := $(if $(filter interpreted,$(EWKB_CORE)),PYTHONPATH=$(CURDIR)/src )$(PY)
SOURCES := setup.py pyproject.toml $(shell find src/ewkb -type f ! -name '*.pyc')

.PHONY: demo test test-windows test-arm docs lint bench fuzz fuzz-bytes fuzz-generated reference setup postgis clean
.PRECIOUS: $(VENV)/.group-%

demo: $(VENV)/.group-demo
	@$(MAKE) --no-print-directory postgis
	$(RUN) -m examples.demo

test: $(VENV)/.group-test
	@$(MAKE) --no-print-directory postgis
	$(RUN) -m pytest -q -rfEs -n $(JOBS) --dist worksteal $(ARGS)

test-windows test-arm: test-%: $(VENV)/.group-platforms
	@$(MAKE) --no-print-directory postgis EWKB_CORE=compiled
	scripts/test-on.sh $(PY) $* -q -rfEs -n $(JOBS) --dist worksteal $(ARGS)

docs: $(VENV)/.group-docs
	$(PY) -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

lint: $(VENV)/.group-lint
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy --strict src
	PYTHONPATH=$(CURDIR)/src EWKB_CORE= $(PY) -m pytest -q -m typing tests/django/test_packages.py

bench: $(VENV)/.group-bench
	@$(MAKE) --no-print-directory postgis
	$(RUN) -m benchmarks $(ARGS)

fuzz: fuzz-bytes fuzz-generated

fuzz-bytes: $(VENV)/.group-fuzz
	scripts/fuzz.sh $(PY) $(FUZZ_SECONDS) $(FUZZ_TARGETS)

fuzz-generated:
	EWKB_FUZZ_SECONDS=$(FUZZ_SECONDS) $(MAKE) --no-print-directory test ARGS="-m generated $(ARGS)"

reference: $(VENV)/.group-test
	PYTHONPATH=src $(PY) scripts/reference.py >docs/reference.md

setup: $(VENV)/.group-test $(VENV)/.installed

postgis: $(VENV)/.installed
	@scripts/ensure-postgis.sh $(PY)

clean:
	rm -rf build dist src/*.egg-info $(VENV)

$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Set PYTHON to 3.11 or later.")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/install-packages.sh python3-venv
	$(PYTHON) -m venv $(VENV)
	$(PIP) install 'pip>=25.1'
	@touch $@

$(VENV)/.group-%: pyproject.toml $(VENV)/.made
	$(PIP) install --group $*
	@touch $@

# build/ keeps what is compiled already. Its copies of the sources go, in case one was deleted.
# Cython does not see what `from package cimport module` depends on, so a new .pxd clears it all.
$(VENV)/.installed: $(SOURCES) $(VENV)/.group-build
	@[ -z '$(filter %.pxd %.h,$?)' ] || rm -rf build/c build/lib* build/temp*
	@[ ! -d build ] || find build -path 'build/lib*' -name '*.py' -delete
	EWKB_CORE=$(filter compiled,$(EWKB_CORE)) $(PIP) install --no-deps --no-build-isolation --force-reinstall .
	@touch $@
