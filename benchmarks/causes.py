"""The causes of late orders, each checked by lifting it and solving again.

python -m benchmarks.causes PLANTS
"""

import itertools
import sys
from collections import Counter
from multiprocessing import Pool

from tests.classic.late_plants import unconfirmed


def main(count):
    causes, wrong = Counter(), []
    with Pool() as pool:
        with_late_demand = (one for one in pool.imap(unconfirmed, range(3 * count)) if one[0])
        for done, (own, failed) in enumerate(itertools.islice(with_late_demand, count), 1):
            causes.update(own)
            wrong += failed
            if done % 20 == 0 or done == count:
                print(f"{done} plants, {causes.total()} causes, not confirmed: {wrong}", flush=True)
    print(dict(causes))


if __name__ == "__main__":
    main(int(sys.argv[1]))
