PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test windows wheels floors benchmarks site pictures

demo: .venv/installed
	$(BIN)/tfmseries demo

quick: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" sh ci/quick.sh

test: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" sh ci/check.sh

windows: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" sh ci/windows.sh

wheels: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" python ci/wheels.py

floors: .venv-floors/installed
	sh ci/browser.sh
	OPENBLAS_NUM_THREADS=1 .venv-floors/bin/pytest -n auto --maxprocesses 4

benchmarks: .venv/installed
	$(BIN)/python -m pip install --quiet -c ci/pins.txt -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

site: .venv/installed
	$(BIN)/python -m sphinx -W -c docs . build/site

pictures: .venv/installed
	sh ci/browser.sh
	$(BIN)/python ci/pictures

.venv/installed: pyproject.toml ci/pins.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "This needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c ci/pins.txt uv
	# uv takes seconds where pip takes a minute, but only pip knows a mirror that pip.conf names.
	$(BIN)/uv pip install --quiet --python $(BIN)/python --only-binary :all: --no-binary tfmseries -c ci/pins.txt -e ".[all,dev]" || \
		$(BIN)/python -m pip install --quiet --no-compile --prefer-binary -c ci/pins.txt -e ".[all,dev]"
	touch $@

.venv-floors/installed: pyproject.toml ci/floors.py
	$(PYTHON) -m venv .venv-floors
	.venv-floors/bin/python ci/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet -c .venv-floors/floors.txt -e ".[all]"
	# boto3 must match the botocore that s3fs chose, which pip would take many minutes to find.
	.venv-floors/bin/python -m pip freeze | sed -n 's/^botocore/boto3/p' >> .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet -c .venv-floors/floors.txt -e ".[all,dev]"
	touch $@
