PYTHON ?= python3
BIN := .venv/bin
STUBS := .venv/micropython-stubs

.PHONY: demo docs test test-slow test32 lint bench fuzz

demo: .venv/installed
	$(BIN)/aqstation demo

# Many tests wait on a process or a clock, so there are more workers than a small machine has cores.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q agent aqstation drivers simulator userfiles
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder -m 'not slow'

# Simulated weeks and months, kills and installations. Those of a board are left to test32.
test-slow: .venv/installed-dev
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder -m 'slow and not micropython'

# The tests of the code that a board runs, slow ones included, on a 32-bit MicroPython with single floats.
test32: .venv/installed-dev
	.ci/build-micropython-32
	AQSTATION_MICROPYTHON=$(CURDIR)/.venv/mp32/micropython $(BIN)/pytest -n 4 -m micropython

lint: .venv/installed-dev $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file .ci/mypy-board.ini

docs: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	$(BIN)/mkdocs build --strict

# All benchmarks, or some: make bench BENCH="web export"
bench: .venv/installed-dev
	$(BIN)/python -m firmware_tests.benchmarks.run $(BENCH)

fuzz: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[fuzz]'
	$(BIN)/python -m firmware_tests.fuzz.fuzz_codecs $(FUZZ)

$(STUBS): | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --target $@ 'micropython-esp32-stubs==1.29.*'

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[all,dev]'
	touch $@ .venv/installed
