"""Sizes past which input is refused, all far above real use."""

MODEL_BYTES = 64 * 2**20
SPEC_CHARACTERS = 100_000
NESTING = 16
RISKS = 5_000
CANDIDATES = 500
REGIONS = 50
CELLS = 2_000
SAMPLES = 2**34
MIN_SAMPLES = 64
WORKERS = 1_024
