PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check

.PHONY: demo docs test test-manual test-slow test-cluster lint bench bench-fields install clean

demo: .venv/installed
	mkdir -p out
	$(BIN)/mpiexec -n 2 $(BIN)/mpiswarm run jobs/flock.toml -o out/flock.h5 --overwrite --progress bar
	$(BIN)/mpiswarm-analysis plot out/flock.h5 -o out/flock.png
	$(BIN)/mpiswarm-analysis report out/flock.h5 -o out/flock.html

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs out/manual
	@echo "The manual is out/manual/index.html"

test: .venv/installed-test
	$(BIN)/pytest -q -n 2 --dist worksteal

test-manual: .venv/installed-test .venv/installed-docs
	$(BIN)/pytest -q -n 2 --dist worksteal -m "manual and not slow"

test-slow: .venv/installed-test
	$(BIN)/pytest -q -m "slow and not cluster"

test-cluster:
	PYTHON=$(PYTHON) tests/cluster/run

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# LAMMPS brings an MPI of its own, so it gets an environment of its own.
bench: .venv/installed .venv-bench/installed
	$(BIN)/python benchmarks/speed.py --lammps .venv-bench/bin/lmp

bench-fields: .venv/installed .venv-bench/installed-pde
	$(BIN)/python benchmarks/continuum.py --peer-python .venv-bench/bin/python

install: .venv/installed

clean:
	rm -rf .venv .venv-bench build out docs/reference

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python $(PIP) -e '.[mpich]'
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python $(PIP) -e '.[$*]'
	touch $@

.venv-bench/installed:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(PIP) 'lammps[mpi]'
	touch $@

.venv-bench/installed-pde: .venv-bench/installed
	.venv-bench/bin/python $(PIP) 'py-pde>=0.59'
	touch $@
