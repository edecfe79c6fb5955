"""Prints the table of times in docs/analytic.md."""

import time

from analytic import solve
from tests.analytic_solvers.building import lattice, long_run, rate_chain

SHAPES = {
    "birth-death, short": (6, [(0.1, 1.0)]),
    "2-D lattice, small": (17, [(0.5, 1.0), (30.0, 40.0)]),
    "birth-death": (100_000, [(0.999, 1.0)]),
    "2-D lattice": (316, [(0.5, 1.0), (30.0, 40.0)]),
    "3-D lattice": (46, [(0.05, 1.0), (0.3, 4.0), (2.0, 3.0)]),
    "4-D lattice, iterated": (18, [(0.1, 1.0)] * 4),
}

if __name__ == "__main__":
    print("| chain | states | seconds | stated relative error |\n| --- | --- | --- | --- |")
    for name, (side, pairs) in SHAPES.items():
        size = side ** len(pairs)
        process = rate_chain(lattice(side, pairs), [size - 1])
        start = time.process_time()
        value, error, _ = solve(process, [long_run("failed")]).values[long_run("failed")]
        print(f"| {name} | {size:,} | {time.process_time() - start:.2g} | {error / value:.0e} |")
