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
sh ci/browser.sh
lint-imports --no-logo
# The tests make and delete a few hundred thousand small files, so keep those in memory if it has 8 GB.
if [ -w /dev/shm ] && [ "$(df -Pk /dev/shm | awk 'NR == 2 { print $4 }')" -gt 8000000 ]; then
    TMPDIR=$(mktemp -d /dev/shm/tfmseries.XXXXXX)
    export TMPDIR
    trap 'rm -rf "$TMPDIR"' EXIT
    trap 'exit 1' INT TERM
    chmod 755 "$TMPDIR"  # one test runs the command as another user
fi
# The C library otherwise hands every large array back to the system, which costs a tenth of the time.
export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=536870912
# One BLAS thread for each test process, or they fight over the cores.
OPENBLAS_NUM_THREADS=1 pytest -n auto --maxprocesses 4 --dist worksteal "$@"
wait "$types"
