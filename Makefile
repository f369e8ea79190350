PYTHON ?= python3
BIN := .venv/bin
# Without bytecode, each process of the tests takes three times as long to import TensorFlow.
unexport PYTHONDONTWRITEBYTECODE

QUICK := tests/audio tests/evaluation tests/text tests/search tests/matching/test_matchers.py \
	tests/decoders/test_default_rules.py tests/cli/test_decode.py tests/release/test_surface.py \
	tests/test_layout.py

.PHONY: demo web test test-quick test-all lint .venv-colab

demo: .venv/.installed
	@echo "Without a list:"
	@$(BIN)/tfbias transcribe examples/call.ogg
	@echo "With examples/names.txt:"
	@$(BIN)/tfbias transcribe examples/call.ogg --phrases examples/names.txt

web: .venv/.installed
	@$(MAKE) --no-print-directory -C export/web serve

# TensorFlow never frees what it has traced, so the largest graphs get processes of their own.
LARGE := tests/models tests/export tests/web
# A notebook takes gigabytes more, so it waits until those processes have ended.
NOTEBOOKS := tests/colab

# tests/conftest.py makes the groups and orders them.
PYTEST := $(BIN)/pytest --numprocesses 2 --no-loadscope-reorder --durations=15

test: lint .venv-lite .venv-colab .venv-kotlin
	rm -rf .pytest_cache/converted
	$(PYTEST) --dist loadgroup $(LARGE)
	$(PYTEST) --dist loadgroup $(addprefix --ignore=,$(LARGE) $(NOTEBOOKS))
	$(PYTEST) --dist loadfile $(NOTEBOOKS)

# No exports, notebooks or pretrained models.
test-quick: lint
	$(PYTEST) --dist loadgroup $(QUICK)

test-all: test

lint: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

# uv saves minutes, but does not read pip's settings, such as a mirror.
# PyTorch is left to pip, whose settings may point to the small CPU build.
.venv/.installed-for-tests: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile uv torch==2.13.0
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[test]' \
		|| $(BIN)/pip install --quiet --no-compile --editable '.[test]'
	@touch $@ .venv/.installed

# tflite-runtime needs NumPy 1 and Python 3.11 or older. Without it, its tests are skipped.
.venv-lite:
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet --no-compile 'numpy<2' tflite-runtime || (rm -r $@; test -z "$$CI")

# Python 3.13 and TensorFlow 2.20, with all that tfbias requires but not tfbias itself.
.venv-colab: .venv-colab/.installed

.venv-colab/.installed: setup.py tests/colab/packages.txt | .venv/.installed-for-tests
	python=$$(tests/find-python 3.13) && "$$python" -m venv --clear $(@D)
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python -r tests/colab/packages.txt -e . \
		|| $(@D)/bin/pip install --quiet --no-compile -r tests/colab/packages.txt -e .
	$(@D)/bin/pip uninstall --quiet --yes tfbias
	@touch $@

# The compiler for the Kotlin recipes. Without it, their tests are skipped.
.venv-kotlin:
	command -v kotlinc || micromamba create --yes --quiet --prefix "$(CURDIR)/$@" \
		--channel conda-forge kotlin=2.3 || (rm -rf $@; test -z "$$CI")
