PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
ADELIE ?= .venv-adelie
SEED ?= 0
# The editable install rebuilds on import, so it must find meson and ninja.
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test lint api check-benchmarks race clean

demo: $(VENV)/.demo $(VENV)/.package
	python examples/diabetes.py

test: $(VENV)/.test $(VENV)/.package
	pytest $(ARGS)

lint: $(VENV)/.lint $(VENV)/.test $(VENV)/.build
	ruff check .
	ruff format --check .
	cython-lint $$(find sparsepen/_kernels -name '*.pyx' -o -name '*.pxd')
	mypy

api: $(VENV)/.test $(VENV)/.package
	python tools/api_reference.py

$(addprefix check-,wheel git oldest baseline sanitizers): check-%: $(VENV)/.release $(VENV)/.build
	tools/check_build $* $(ARGS)

check-benchmarks: $(VENV)/.release $(VENV)/.package
	mkdir -p .asv && cd asv_bench && export HOME=$(abspath .asv) SPARSEPEN_SMOKE_TEST=1 && \
	asv machine --yes >/dev/null && asv run --python=same --quick --dry-run --show-stderr

# Races the peers on an ordinary install. The scripts run from a copy, since the checkout would hide it.
race: $(PEERS)/.peers $(ADELIE)/.adelie
	$(PEERS)/bin/python -m pip install --quiet --force-reinstall --no-deps .
	rm -rf build/race && mkdir -p build/race && cp -R benchmarks asv_bench build/race
	cd build/race && export ADELIE_PYTHON=$(abspath $(ADELIE))/bin/python && \
	for script in "paths --seed $(SEED) --plot speed.png" "ratios --seed $(SEED)" imaging greedy large; \
	do $(abspath $(PEERS))/bin/python -m benchmarks.$$script | tee $${script%% *}.md; done

$(PEERS)/.peers: pyproject.toml
	command -v Rscript || echo "glmnet will be left out: install r-cran-glmnet or its like"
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
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet "pip>=25.1"
	touch $@

# One stamp for each dependency group of pyproject.toml.
$(addprefix $(VENV)/.,build demo test lint release): $(VENV)/.%: pyproject.toml $(VENV)/.pip
	$(VENV)/bin/python -m pip install --quiet --group $*
	touch $@

$(VENV)/.package: $(VENV)/.build
	$(VENV)/bin/python -m pip install --quiet --no-build-isolation --editable .
	touch $@
