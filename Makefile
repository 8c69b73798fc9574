# rustup's default place, for shells that have not read its profile.
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: demo setup build test bench package

demo: build
	target/release/ctgen test examples/speed.c -o target/demo -- -Iexamples/include

setup:
	toolchain/setup.sh --tests

build:
	toolchain/setup.sh
	cargo build --release --locked

test: setup
	cargo fmt --check
	cargo check --locked --all-targets
	cargo clippy --locked --all-targets -- -D warnings
	cargo test --locked

bench: build
	benches/run

package: build
	toolchain/package.sh
