.PHONY: demo test install bench

# Transmits and receives a cell, a DPCH and a PRACH, and verifies what came back.
demo:
	@scripts/setup build
	cargo run --release --locked -- loopback

test:
	@scripts/setup test
	cargo test --workspace --locked

install:
	@scripts/setup build
	cargo install --locked --path .

# Times the kernels and the commands, beside the peers if ../shared/peers is there.
bench:
	@scripts/bench
