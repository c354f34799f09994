# Each target makes its own virtual environment, and makes it again when the dependencies change.
PYTHON ?= python3
VENV ?= .venv
PINS = --constraint constraints.txt
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test lint bench

demo: $(VENV)-demo/installed
	$(<D)/bin/fracwatch demo

test: $(VENV)-test/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(<D)/bin/pytest $(PARALLEL) $(ARGS)

lint: $(VENV)-lint/installed
	$(<D)/bin/ruff check .
	$(<D)/bin/ruff format --check .
	PATH="$(abspath $(<D))/bin:$$PATH" bash .ci/typecheck

bench: $(VENV)-bench/installed
	PATH="$(abspath $(<D))/bin:$$PATH" benchmarks/run $(ARGS)

$(VENV)-test/installed: EXTRA = [test]
$(VENV)-lint/installed: EXTRA = [lint]
$(VENV)-bench/installed: EXTRA = [test,bench]
$(VENV)-bench/installed: PINS =

$(VENV)-%/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fracwatch needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check $(PINS) --editable '.$(EXTRA)'
	touch $@
