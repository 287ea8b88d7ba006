# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
ESLINT := 9.39.1
BIN := $(VENV)/bin
# Most of what is installed is never imported, so pip compiles none of it, and Python keeps the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench counts gpu slurm clean
.PRECIOUS: $(VENV)/%.installed

demo: $(VENV)/demo.installed
	$(BIN)/gpu-trends demo

test: $(VENV)/test.installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(TEST_OPTIONS)

lint: $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npx --yes --package eslint@$(ESLINT) -- eslint --max-warnings 0 gpu_trends

docs: $(VENV)/docs.installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs
	@echo "The manual is at build/docs/index.html"

bench: $(VENV)/bench.installed
	$(BIN)/python -m benchmarks

slurm: $(VENV)/slurm.installed
	tests/slurm/run $(BIN)/python

counts: $(VENV)/test.installed
	$(BIN)/python -m benchmarks.gpu_counts

# The driver says which CuPy suits it. That has an environment to itself, since two builds clash.
CUDA ?= $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA.*Version: *\([0-9]*\)\..*/\1/p')
GPU_VENV = $(VENV)/cuda$(CUDA)

gpu:
	@case "$(CUDA)" in 12|13) ;; *) echo "nvidia-smi reports no driver for CUDA 12 or 13. Run this on a node with a GPU, or name the version: make gpu CUDA=12" >&2; exit 1;; esac
	@$(MAKE) --no-print-directory VENV=$(GPU_VENV) $(GPU_VENV)/cuda$(CUDA).installed $(GPU_VENV)/gpu-report.installed
	$(GPU_VENV)/bin/python -m benchmarks.gpu $(GPU_OPTIONS)

clean:
	rm -rf $(VENV) build dist docs/_gallery docs/_tutorials

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gpu-trends needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $@
