PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# The likelihood's numerical slopes magnify the last digits of NumPy's kernels to the fifth digit of a confidence limit.
# So the stored numbers are made and tested with the AVX2 kernels, also on a processor that has wider ones.
SAME_KERNELS := $(shell grep -qs avx512f /proc/cpuinfo && echo "OPENBLAS_CORETYPE=Haswell NPY_DISABLE_CPU_FEATURES=X86_V4,AVX512_ICL,AVX512_SPR")

.PHONY: demo test lint bench docs manual freeze reference-numbers coverage coverage-builtin advice predictions scenarios pairs rings false-alarms nightly isolated-winners damages collusion paper-bce clean

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/python scripts/demo.py

test: $(READY)
	$(SAME_KERNELS) $(BIN)/python -m pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual's tables of config keys, from the settings classes
docs: $(READY)
	$(BIN)/python -m scripts.key_tables

# Every command in the manual, also those on real tables: make manual ONLY=docs/gpv.md
manual: $(READY)
	$(BIN)/python -m scripts.manual $(ONLY)

# Add today's functions, flags, keys, codes and columns to those that every later release must offer
freeze: $(READY)
	$(BIN)/python -m tests.promises.interface

# Store today's numbers, for a release that means to change them
reference-numbers: $(READY)
	$(SAME_KERNELS) $(BIN)/python -m tests.promises.runs

# One benchmark: make bench ONLY=bce
bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

# One method: make coverage ONLY=menu
coverage: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.coverage $(ONLY)

# On the designs of `auctionest simulate`: make coverage-builtin ONLY=bce
coverage-builtin: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.builtin_designs $(ONLY)

# The proceeds lost by following the advice on a reserve
advice: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.advice

# Predictions for held-out lots, against the truth
predictions: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.predictions $(ONLY)

# Counterfactuals from simulated bids, against the truth: make scenarios ONLY=sale
scenarios: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.scenarios $(ONLY)

# The overcharge of `collusion`, against the truth: make damages ONLY=ring
damages: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.damages $(ONLY)

# gpv with each pair of its options, against the truth: make pairs ONLY=types
pairs: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.pairs $(ONLY)

# One method: make false-alarms ONLY=menu
false-alarms: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.false_alarms $(ONLY)

# False alarms and power of the test of pairs of firms: make rings ONLY=power
rings: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.rings $(ONLY)

# False alarms and power of drift, stale and changed
nightly: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.drift
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.changes

# The bound on the share of competitive auctions: its limits, false alarms and power
isolated-winners: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.isolated_winners

# Any finding of `auctionest collusion` on equilibrium bids
collusion: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.collusion

paper-bce: $(READY)
	$(BIN)/python scripts/bce_section_6.py

clean:
	rm -rf .venv .venv-* out build dist *.egg-info
