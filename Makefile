.PHONY: demo test install bench figures

# Transmits and receives a cell, a DPCH and a PRACH, and verifies what came back.
demo:
	@scripts/setup build
	cargo run --release --locked -- loopback

test:
	@scripts/setup test
	cargo test --workspace --locked
	scripts/python test

install:
	@scripts/setup build
	cargo install --locked --path .

# The long tests behind the figures in docs/.
figures:
	@scripts/setup test
	cargo test --workspace --release --locked --no-fail-fast -- --ignored --skip seed_the_fuzzers

# Times the kernels and the commands, as docs/performance.md describes.
bench:
	@scripts/bench
