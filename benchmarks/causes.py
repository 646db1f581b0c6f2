"""The causes of late orders, each checked by lifting it and solving again.

python -m benchmarks.causes PLANTS
"""

import itertools
import sys
from collections import Counter

from tests.classic.late_plants import unconfirmed


def main(count):
    causes, wrong = Counter(), []
    with_late_demand = (found for found in map(unconfirmed, itertools.count()) if found[0])
    for own, failed in itertools.islice(with_late_demand, count):
        causes.update(own)
        wrong += failed
    print(*wrong, sep="\n")
    print(f"{causes.total()} causes on {count} plants, {len(wrong)} not confirmed: {dict(causes)}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
