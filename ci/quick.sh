#!/bin/sh
# The checks that take about a minute. `make quick` runs this with the project's environment on PATH.
set -eu
unset PYTHONDONTWRITEBYTECODE
ruff check .
ruff format --check .
mypy &
types=$!
# Only the files that have quick tests are named, since importing all the others takes long.
OPENBLAS_NUM_THREADS=1 pytest -q -m quick $(grep -rl --include='test_*.py' 'mark\.quick' tests) "$@"
wait "$types"
