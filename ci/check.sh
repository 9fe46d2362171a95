#!/bin/sh
# Every check. `make test` runs this with the project's environment on PATH.
set -eu
ruff check .
ruff format --check .
mypy
lint-imports --no-logo
# One BLAS thread for each test process, or they fight over the cores.
OPENBLAS_NUM_THREADS=1 pytest -n auto --maxprocesses 4 --dist worksteal "$@"
