# rustup's default place, for shells that have not read its profile.
export PATH := $(PATH):$(HOME)/.cargo/bin

scripts = $(shell grep -rlIE '^\#!.*\b$(1)$$' .ci benches configs toolchain)
SHELL_SCRIPTS = $(call scripts,(ba)?sh)
PYTHON_SCRIPTS = $(sort $(call scripts,python3) $(wildcard benches/*.py))

.PHONY: demo setup build lint test bench package

demo: build
	target/release/ctgen test examples/speed.c -o target/demo -- -Iexamples/include

setup:
	toolchain/setup.sh --tests

build:
	toolchain/setup.sh
	cargo build --release --locked

lint: setup
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	cd fuzz && cargo fmt --check && RUSTFLAGS='--cfg fuzzing' cargo clippy --locked -- -D warnings
	shellcheck $(SHELL_SCRIPTS)
	pyflakes3 $(PYTHON_SCRIPTS)
	/usr/bin/python3 -m mypy --strict --scripts-are-modules --cache-dir target/mypy $(PYTHON_SCRIPTS)

test: lint
	cargo test --locked --no-fail-fast

bench: build
	toolchain/setup.sh --bench
	benches/run $(BENCH)

package: build
	toolchain/package.sh
