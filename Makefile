PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# mypy and import-linter need the package laid out as it is installed.
TREE ?= build/tree

# The large test libraries are installed uncompiled, so let each import cache what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs

demo: $(VENV)/.base
	$(BIN)/steadystream demo

# Two workers fill two cores, and JAX would spend far longer on optimising than on its small models.
test: export OPENBLAS_NUM_THREADS = 1
test: export JAX_DISABLE_MOST_OPTIMIZATIONS = 1
test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)
	cp -R stream $(TREE)/steadystream && cp -R adapters $(TREE)/steadystream/adapters
	MYPYPATH=$(TREE) $(BIN)/mypy -p steadystream
	PYTHONPATH=$(TREE) $(BIN)/lint-imports --no-cache

# Any warning, such as a broken link or a page that is not in the navigation, is an error.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e ".[test]"
	touch $@

$(VENV)/.lint: $(VENV)/.test
	$(BIN)/pip install -q --no-compile -e ".[lint]"
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e ".[docs]"
	touch $@
