"""How many random cases a property test tries."""

import os


def seeds(usual):
    """`LOTWISE_TEST_SEEDS` takes the place of the usual count, which keeps the suite short."""
    return range(int(os.environ.get("LOTWISE_TEST_SEEDS", usual)))
