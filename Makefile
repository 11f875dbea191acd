# Every target makes the environment that it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
MAIN_BENCHMARKS := feasibility speed process waits proofs remedies screening secure headroom series operated abreast amounts
OTHER_BENCHMARKS := cost light_load soundness suspects stored_states powerflow_pandapower methods schemes published pipes reading psse_reading uniqueness \
	matpower_corpus pandapower_corpus pandapower_random psse_random powsybl_examples powsybl_random unpacking

# The readers' tests also run on the oldest Python that pyproject.toml allows, or else on the system's 3.11.
# That installation is made with no compiler.
OLDEST := .venv/oldest/bin/python
OLDEST_PACKAGES := .venv/lib/python3.11/site-packages
OLDEST_POWSYBL := .venv/$(shell sed -n 's/^cgmes = \["pypowsybl>=\([0-9.]*\).*/pypowsybl-\1/p' pyproject.toml)
# Not those that compare with other solvers or with the schema, which are slow and parse little.
READERS := $(addprefix tests/formats/,powsybl/test_files.py powsybl/test_cgmes.py psse/test_meaning.py \
	$(patsubst %,test_%.py,text script matpower outage_lists profiles unpacking mps))
KERNELS := $(wildcard ipfeas/core/kernels/*)
CHECKED_CXX = -std=c++17 -Wall -Wextra -Wpedantic -Werror -Wno-psabi -DMODULE=_portable \
	-isystem $(shell $(BIN)/python -c "import sysconfig; print(sysconfig.get_path('include'))")
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Of what is installed, only what is imported gets compiled, and that once.
unexport PYTHONDONTWRITEBYTECODE
# uv installs several times as fast, but only pip knows of a mirror in its settings.
install = $(BIN)/uv pip install --quiet --python $(1) $(2) || $(BIN)/pip --python $(1) install --quiet --no-compile $(2)

.PHONY: run test lint test-all test-oldest test-kernels bytecode bench bench-all clean

run: .venv/.run
	$(BIN)/ipfeas solve cases/ieee118.json

test: .venv/.test
	$(MAKE) --no-print-directory -j3 test-all lint test-oldest test-kernels
	$(BIN)/ipfeas batch cases --expect cases/expected.json

test-all: .venv/.test
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/clang-format --dry-run --Werror $(KERNELS)

test-kernels: .venv/.test
	@command -v $(CXX) >/dev/null || { echo "Skipped: the kernels need GCC or Clang."; exit; }; \
	$(BIN)/python -c "from ipfeas.core import kernels; assert kernels, 'the kernels were not built'" && \
	$(BIN)/clang-tidy --quiet ipfeas/core/kernels/module.cpp -- $(CHECKED_CXX) && mkdir -p .venv/sanitized && \
	$(CXX) $(CHECKED_CXX) -O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS \
		-fPIC -shared ipfeas/core/kernels/module.cpp -o .venv/sanitized/_portable.abi3.so && \
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 IPFEAS_TESTED_KERNELS=.venv/sanitized PYTHONMALLOC=malloc $(ONE_THREAD) \
		PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest -q -s --noconftest -p no:cacheprovider -k portable tests/core/test_kernels.py

test-oldest: .venv/.test $(OLDEST)
	@test -x $(OLDEST) || { echo "Skipped: the tests on the oldest Python need micromamba or /usr/bin/python3.11."; exit; }; \
	export CXX=false; test -d $(OLDEST_PACKAGES) || $(call install,$(OLDEST),--target $(OLDEST_PACKAGES) '.[test]') || exit; \
	test -d $(OLDEST_POWSYBL) || \
		$(call install,$(OLDEST),--no-deps --target $(OLDEST_POWSYBL) $(subst -,==,$(notdir $(OLDEST_POWSYBL)))) || exit; \
	$(OLDEST) --version && $(ONE_THREAD) PYTHONPATH="$(CURDIR):$(CURDIR)/$(OLDEST_POWSYBL):$(CURDIR)/$(OLDEST_PACKAGES)" \
		$(OLDEST) -m pytest -q --disable-warnings -p no:cacheprovider $(READERS)

bench: .venv/.bench bytecode
	for name in $(MAIN_BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit; done

bench-all: bench
	$(BIN)/python -m benchmarks.band --thorough
	for name in $(OTHER_BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit; done

# As an installed copy has it, so that no benchmark pays for it.
bytecode: | $(BIN)/python
	$(BIN)/python -m compileall -q ipfeas

clean:
	rm -rf .venv .*_cache dist ipfeas/core/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(OLDEST): | $(BIN)/python
	-command -v micromamba && micromamba create --quiet --yes --prefix "$(CURDIR)/.venv/oldest" \
		--override-channels --channel conda-forge python=3.11.0 || /usr/bin/python3.11 -m venv --without-pip .venv/oldest

.venv/.run: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[plots]'
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(call install,$(BIN)/python,--editable '.[$*]')
	touch $@ .venv/.run
