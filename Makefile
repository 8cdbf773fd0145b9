# Every target does its own set-up in .venv. To choose the Python: make demo PYTHON=/path/to/python

VENV := .venv
BIN := $(VENV)/bin
PYTHON ?=
ARGS ?=

# pip spends minutes compiling modules that are never imported. We let Python compile, and keep,
# those that are.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE

CANDIDATES := python3 python3.11 python3.12 python3.10 python \
	"$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[012].*/bin/python
SUPPORTED := import sys, ensurepip; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 12))

.PHONY: demo test lowest lint benchmark constraints clean

demo: $(VENV)/.installed
	$(BIN)/timeflux-reliability demo $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

# The oldest release of each library that pyproject.toml allows, in an environment of its own.
LOWEST := .venv-lowest
lowest: $(VENV)/.installed-dev
	$(BIN)/python -m venv $(LOWEST)
	$(BIN)/python -m tests.lowest > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		-c $(LOWEST)/bounds.txt -e . hypothesis pytest pytest-timeout pytest-xdist psutil eeglabio pybv
	$(LOWEST)/bin/python -m pytest -n 2 -W ignore::DeprecationWarning tests/cli/test_main.py \
		tests/api tests/recordings tests/released tests/decoders/test_csp.py tests/report

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# Pins for Python 3.10 to 3.12 on every platform. ARGS=--upgrade moves them.
constraints: $(VENV)/.created
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.10 --quiet \
		--no-annotate --custom-compile-command "make constraints" -o constraints.txt $(ARGS)

clean:
	rm -rf $(VENV) $(LOWEST) build dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

# Each candidate is run, not just looked up: a pyenv shim is on the PATH even when it cannot work.
$(VENV)/.created:
	@for python in $(if $(PYTHON),"$(PYTHON)",$(CANDIDATES)); do \
		if "$$python" -c '$(SUPPORTED)' >/dev/null 2>&1; then \
			echo "Creating $(VENV) with $$("$$python" --version)."; \
			"$$python" -m venv $(VENV) && touch $@; \
			exit; \
		fi; \
	done; \
	echo "Python 3.10, 3.11 or 3.12 is needed, with its venv module, and none was found." >&2; \
	echo "(Timeflux pins NumPy 1.26, which has no wheels for 3.13 or later.)" >&2; \
	echo "Install one (Debian, Ubuntu: apt install python3-venv), or name it:" >&2; \
	echo "    make $(or $(MAKECMDGOALS),demo) PYTHON=/path/to/python3.11" >&2; \
	exit 1

$(VENV)/.installed: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing the package and its libraries. This takes a minute or two, once."
	$(INSTALL) -c constraints.txt -e .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing the package, its libraries and the test tools. This takes a minute or two, once."
	$(INSTALL) -c constraints.txt -e ".[dev]"
	@touch $@ $(VENV)/.installed
