PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test benchmarks

demo: .venv/installed
	$(BIN)/tfmseries demo

test: .venv/installed
	sh ci/browser.sh
	PATH="$(CURDIR)/$(BIN):$$PATH" sh ci/check.sh

benchmarks: .venv/installed
	$(BIN)/python -m pip install --quiet -c ci/pins.txt -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml ci/pins.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c ci/pins.txt -e ".[all,dev]"
	touch $@
