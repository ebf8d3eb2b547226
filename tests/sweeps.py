"""How much the tests repeat. `.ci/run` sets SBS_LONG_TESTS=1, and the plain suite stays quick."""

import os

LONG = os.environ.get("SBS_LONG_TESTS") == "1"
SEEDS = range(int(os.environ.get("SBS_TEST_SEEDS", "24" if LONG else "6")))
