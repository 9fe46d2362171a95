#!/bin/sh
# Every check. `make test` runs this with the project's environment on PATH.
set -eu
# Many tests start a new process, which would otherwise compile the package again.
unset PYTHONDONTWRITEBYTECODE
ruff check .
ruff format --check .
# It has work for only one core, so the tests start beside it.
mypy &
types=$!
lint-imports --no-logo
# The C library otherwise hands every large array back to the system, which costs a tenth of the time.
export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=536870912
# One BLAS thread for each test process, or they fight over the cores.
OPENBLAS_NUM_THREADS=1 pytest -n auto --maxprocesses 4 --dist worksteal "$@"
wait "$types"
