PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test speed figures baselines solver ladder

benchmark: .venv/installed
	$(BIN)/rmab-gym evaluate whittle-trap liu-zhao-7 noisy-8 ring-16 unknown-8
	$(BIN)/rmab-gym benchmark --suite quick --out results/quick
	$(BIN)/rmab-gym leaderboard results/quick --html results/quick.html > /dev/null

test: .venv/installed
	@command -v chromium > /dev/null || (apt-get update -qq && apt-get install -y -qq chromium) > /dev/null 2>&1 \
		|| echo "Could not install chromium, so the browser test will be skipped."
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

speed: .venv/installed
	$(BIN)/pip install -q -c constraints.txt -e '.[speed]'
	$(BIN)/python experiments/speed.py
	$(BIN)/python experiments/scale.py

figures: .venv/installed
	$(BIN)/python experiments/paper.py

solver: .venv/installed
	$(BIN)/python experiments/solver.py

ladder: .venv/installed
	$(BIN)/python experiments/ladder.py

baselines: .venv/installed
	$(BIN)/python experiments/baselines.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	@touch $@
