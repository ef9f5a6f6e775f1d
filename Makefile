# Each target sets up what it needs: system packages, a virtual environment in .venv, and the library.
#
#   make demo [FILE=x.h5]     compress simulated data, or your file, with h5repack and check every bit
#   make test [ARGS=...]      the Rust and Python tests; ARGS go to pytest, as in ARGS=tests/cli
#   make test-all             those, and the tests that install packages, cross-build or need other hosts
#   make lint                 rustfmt, clippy, ruff and mypy
#   make bench [ARGS=...]     run benches/run.py
#   make wheels               manylinux2014 wheels, which need no Rust, and the source package, in dist/
#   make install [PREFIX=...] the plugin, the C library, its header and a pkg-config file; needs no Python

PYTHON ?= python3
PREFIX ?= /usr/local
export PYTHON

BIN := .venv/bin
BUILT := $(or $(CARGO_TARGET_DIR),target)/release/libh5radiopack.so
LIBRARY ?= $(BUILT)
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# As h5plugin/build.rs sets it.
SONAME := libradiopack.so.0
SOURCES := Cargo.toml Cargo.lock $(shell find src h5plugin -type f)
# A file's tests stay on one worker, since they share their costly fixtures.
PYTEST = PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-all lint bench wheels library install
.NOTPARALLEL:

# FILE reaches the shell as a variable, so that any name is safe.
demo: export DEMO_FILE := $(value FILE)
unexport FILE
demo: .venv/built
	@.ci/system-packages hdf5-tools
	@$(BIN)/radiopack demo $${DEMO_FILE:+-- "$$DEMO_FILE"}

# Python, C and the HDF5 tools all use the one release library in .venv. The Rust tests have a quicker
# build of their own, with overflow checks.
test: .venv/built .venv/extra-test
	@.ci/system-packages hdf5-tools libhdf5-dev netcdf-bin pkg-config valgrind
	cargo test --locked --workspace
	$(PYTEST) -m "not slow" $(ARGS)

# .ci/test-arm installs the emulator that a slow test needs too.
# pytest exits with 5 when ARGS select none of the slow tests.
test-all: test wheels
	@.ci/system-packages git libhdf5-openmpi-dev
	.ci/test-arm
	$(PYTEST) $(ARGS) -m slow || [ $$? = 5 ]

lint: .venv/built .venv/extra-test .venv/extra-lint
	cargo fmt --all --check
	cargo fmt --check --manifest-path examples/rust/Cargo.toml
	cargo fmt --check --manifest-path fuzz/Cargo.toml
	cargo clippy --locked --workspace --all-targets -- -D warnings
	@.ci/system-packages libhdf5-dev pkg-config
	cargo clippy --locked --manifest-path examples/rust/Cargo.toml --target-dir target/example --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/built .venv/extra-bench
	$(BIN)/python benches/run.py $(ARGS)

wheels: .venv/wheel-tools
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/wheels

# Programs that were linked against release 0.1 ask for libradiopack.so when they start, so that link is not
# only for the linker.
install: $(LIBRARY)
	install -D -m 755 "$(LIBRARY)" "$(DESTDIR)$(PREFIX)/lib/libradiopack.so.$(VERSION)"
	ln -sf libradiopack.so.$(VERSION) "$(DESTDIR)$(PREFIX)/lib/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(PREFIX)/lib/libradiopack.so"
	install -D -m 644 h5plugin/include/radiopack.h "$(DESTDIR)$(PREFIX)/include/radiopack.h"
	install -d "$(DESTDIR)$(PREFIX)/lib/hdf5/plugin" "$(DESTDIR)$(PREFIX)/lib/pkgconfig"
	ln -sf ../../$(SONAME) "$(DESTDIR)$(PREFIX)/lib/hdf5/plugin/libradiopack.so"
	{ echo "prefix=$$(realpath -ms "$(PREFIX)")"; sed 's/@VERSION@/$(VERSION)/' h5plugin/radiopack.pc.in; } \
	    > "$(DESTDIR)$(PREFIX)/lib/pkgconfig/radiopack.pc"

# For `make library && sudo make install`, where root has no cargo.
library: $(BUILT)

$(BUILT): $(SOURCES)
	@.ci/system-packages build-essential
	cargo build --locked --release -p radiopack-h5plugin
	@touch $@

.venv/created:
	@.ci/system-packages build-essential python3-venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet maturin cffi
	@touch $@

.venv/wheel-tools: .venv/created
	$(BIN)/pip install --quiet auditwheel ziglang
	@touch $@

# An editable install: changes to Python files need no rebuild.
.venv/built: .venv/created pyproject.toml $(SOURCES)
	env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --locked --release
	@touch $@

.venv/extra-%: pyproject.toml | .venv/built
	$(BIN)/pip install --quiet "radiopack[$*]==$(VERSION)"
	@touch $@
