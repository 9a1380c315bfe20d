PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A strict editable install links each source file, so that mypy follows the folder mapping.
# Its stamp carries a checksum of the file list: adding or removing a file installs again.
FILES := $(shell find api algorithms experiments metrics oracle -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
PYTEST := pytest --quiet --numprocesses 2 --dist loadfile

OLDEST := $(VENV)-oldest
OLDEST_INSTALL := $(OLDEST)/bin/python -m pip install --quiet --no-compile

.PHONY: demo docs test test-oldest clean

demo: $(VENV)/installed-base-$(FILES)
	$(BIN)/sublra demo

# From scratch each time, since Sphinx repeats no warning about a page that it has kept.
docs: $(VENV)/installed-docs-$(FILES)
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

test: $(VENV)/installed-test-$(FILES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/$(PYTEST)

# The tests, on exactly the lowest version that pyproject.toml allows of each package that users install.
# Some of those have wheels only up to Python 3.12. sublra is installed as users get it, and anew each time.
test-oldest: $(OLDEST)/installed
	rm -rf build/lib
	$(OLDEST_INSTALL) --no-deps --force-reinstall .
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/$(PYTEST)

clean:
	rm -rf $(VENV) $(OLDEST) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-base-$(FILES): pyproject.toml | $(BIN)/python
	$(INSTALL) .
	rm -f $(VENV)/installed-* && touch $@

$(VENV)/installed-docs-$(FILES): pyproject.toml | $(BIN)/python
	$(INSTALL) ".[docs]"
	rm -f $(VENV)/installed-* && touch $@ $(VENV)/installed-base-$(FILES)

$(VENV)/installed-test-$(FILES): pyproject.toml | $(BIN)/python
	$(INSTALL) ".[test]"
	rm -f $(VENV)/installed-* && touch $@ $(VENV)/installed-docs-$(FILES) $(VENV)/installed-base-$(FILES)

$(OLDEST)/installed: pyproject.toml tests/project/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/project/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST_INSTALL) --prefer-binary --constraint $(OLDEST)/constraints.txt ".[suite]"
	touch $@
