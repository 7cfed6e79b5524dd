PYTHON ?= python3
VENV ?= .venv
# The editable install rebuilds on import, so it must find meson and ninja.
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test lint clean

demo: $(VENV)/.demo $(VENV)/.package
	python examples/diabetes.py

test: $(VENV)/.test $(VENV)/.package
	pytest $(ARGS)

lint: $(VENV)/.lint $(VENV)/.test $(VENV)/.build
	ruff check .
	ruff format --check .
	cython-lint sparsepen/_kernels/*.pyx sparsepen/_kernels/*.pxd
	mypy

clean:
	rm -rf $(VENV) build dist wheelhouse .asv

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
