PYTHON ?= python3
BIN := .venv/bin
# Without bytecode, each of the processes that Ray and the tests start would compile its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick docs install
demo: install
	$(BIN)/lmps run demo
	@echo "To type lmps without a path: source $(BIN)/activate"

test: .venv/dev.stamp install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

# For use while editing: the library's tests, without the slow ones.
quick: .venv/dev.stamp install
	$(BIN)/ruff check .
	$(BIN)/pytest -n 2 -q -x -m "not slow" tests/lmps tests/grid/test_config.py tests/grid/test_settings.py

docs: .venv/dev.stamp
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build -qWE docs build/site
	@echo "Open build/site/index.html"

# slurm, ssh, autoscaling, kuberay or image; see docs/cluster.md.
rehearse-%: .venv/dev.stamp install
	tests/rehearsals/$*.sh

install: .venv/lmps.stamp
	$(BIN)/lmps prepare

$(BIN)/python:
	@$(PYTHON) .ci/check_platform.py
	$(PYTHON) -m venv .venv

.venv/lmps.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/install.py
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/install.py dev server
	@touch $@ .venv/lmps.stamp
