PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
ADELIE ?= .venv-adelie
SEEDS ?= 0 1 2
RACES ?= selection real "paths --seeds $(SEEDS) --plot speed.png" ratios imaging greedy large summary costs
# The editable install rebuilds on import, so it must find meson and ninja.
export PATH := $(abspath $(VENV))/bin:$(PATH)

# Compiling every installed module to bytecode would take longer than installing it.
INSTALL = -m pip install --quiet --no-compile --disable-pip-version-check
PYTEST = pytest --numprocesses logical --dist worksteal

# Something from each layer, in files of a few seconds each.
QUICK = test_layers.py kernels penalties results \
	data/test_frames.py data/test_factors.py \
	losses/test_loss_interface.py losses/test_families.py losses/test_cox.py \
	solvers/test_kkt.py solvers/test_path_optimality.py solvers/test_path_behaviour.py \
	solvers/test_one_lambda.py solvers/test_surface.py blocks/test_block_optimality.py \
	selection/test_selection.py inference/test_selector.py inverse/test_inverse.py \
	estimators/test_estimator_inputs.py

.PHONY: demo test quick kernels lint docs check-benchmarks race clean

demo: kernels $(VENV)/.demo
	python tools/demo.py

# A process for each core, which BLAS's own threads would only get in the way of.
test quick: export OPENBLAS_NUM_THREADS = 1
test quick: export OMP_NUM_THREADS = 1
test quick: export MKL_NUM_THREADS = 1
test quick: export VECLIB_MAXIMUM_THREADS = 1
test: kernels $(VENV)/.test $(VENV)/.genotypes
	$(PYTEST) $(ARGS)

quick: kernels $(VENV)/.test
	$(PYTEST) -q -m "not hypothesis" $(addprefix tests/,$(QUICK)) $(ARGS)

# Importing rebuilds what has changed. Doing that here shows it, and keeps test processes from racing.
kernels: $(VENV)/.package
	@MESONPY_EDITABLE_VERBOSE=1 python -c "import sparsepen"

lint: $(VENV)/.lint $(VENV)/.test $(VENV)/.build
	ruff check .
	ruff format --check .
	cython-lint $$(find sparsepen/_kernels -name '*.pyx' -o -name '*.pxd')
	mypy

# From a copy, since Sphinx writes the gallery and the API's pages beside their sources.
docs: export OPENBLAS_NUM_THREADS = 1
docs: export PYTHONPATH = $(abspath build/site-source/docs)
docs: kernels $(VENV)/.docs $(VENV)/.genotypes
	rm -rf build/site build/site-source && mkdir -p build/site-source
	cp -R docs examples CHANGELOG.md CONTRIBUTING.md build/site-source
	cd build/site-source && sphinx-build --quiet --fail-on-warning --doctree-dir doctrees docs html
	mv build/site-source/html build/site
	@echo "Open build/site/index.html"

$(addprefix check-,wheel git oldest baseline clang sanitizers): check-%: $(VENV)/.release $(VENV)/.build
	tools/check_build $* $(ARGS)

check-aarch64 check-windows check-musl: check-%: $(VENV)/.build
	tools/check_$* $(ARGS)

check-benchmarks: $(VENV)/.release $(VENV)/.package
	mkdir -p .asv && cd asv_bench && export HOME=$(abspath .asv) SPARSEPEN_SMOKE_TEST=1 && \
	asv machine --yes >/dev/null && asv run --python=same --quick --dry-run --show-stderr

# Races the peers on an ordinary install. The scripts run from a copy, since the checkout would hide it.
race: SHELL = bash
race: $(PEERS)/.peers $(ADELIE)/.adelie
	$(PEERS)/bin/python -m pip install --quiet --force-reinstall --no-deps .
	rm -rf build/race && mkdir -p build/race && cp -R asv_bench build/race
	cd build/race && export ADELIE_PYTHON=$(abspath $(ADELIE))/bin/python && \
	set -o pipefail && failed= && for script in $(RACES); do \
	$(abspath $(PEERS))/bin/python -m asv_bench.races.$$script | tee $${script%% *}.md || failed+=" $${script%% *}"; \
	done && { [ -z "$$failed" ] || { echo "Failed:$$failed" >&2; exit 1; }; }

$(PEERS)/.peers: pyproject.toml
	command -v Rscript || echo "The real problems need R: see asv_bench/benchmarks/real_data.py"
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet "pip>=25.1"
	$(PEERS)/bin/python -m pip install --quiet --group peers
	touch $@

$(ADELIE)/.adelie:
	$(PYTHON) -m venv $(ADELIE)
	$(ADELIE)/bin/python -m pip install --quiet adelie
	touch $@

clean:
	rm -rf $(VENV) $(PEERS) $(ADELIE) build dist wheelhouse .asv

$(VENV)/.pip:
	@echo "Creating the environment $(VENV)"
	@$(PYTHON) -m venv $(VENV)
	@$(VENV)/bin/python $(INSTALL) "pip>=25.1"
	@touch $@

# One stamp for each dependency group of pyproject.toml.
$(addprefix $(VENV)/.,build demo test lint docs release): $(VENV)/.%: pyproject.toml $(VENV)/.pip
	@echo "Installing the '$*' group of pyproject.toml"
	@$(VENV)/bin/python $(INSTALL) --group $*
	@touch $@

# For the public genotypes in its wheel alone. Its own requirements would clash with the tests'.
$(VENV)/.genotypes: $(VENV)/.pip
	@$(VENV)/bin/python $(INSTALL) --no-deps magenpy==0.2.2
	@touch $@

$(VENV)/.package: $(VENV)/.build
	@echo "Compiling the Cython kernels. This is the slow step; later runs compile only what changed"
	@$(VENV)/bin/python $(INSTALL) --no-build-isolation --editable .
	@touch $@
