"""Convergence, time and memory of flow distribution on square grids of pipes, a twentieth of them dead ends.

python -m benchmarks.pipes [ARCS ...]
"""

import sys
import time
import tracemalloc

import numpy as np

from benchmarks.tables import header, row
from ipfeas import FlowCost, distribute_flow

HAZEN_WILLIAMS = 1.852


def pipe_network(arcs: int, seed: int = 0) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray]:
    """The graph, supplies and resistances. One node in 500 is a source; the dead ends carry no flow."""
    random = np.random.default_rng(seed)
    side = int(np.sqrt(0.95 * arcs / 2)) + 1
    grid = np.arange(side**2).reshape(side, side)
    dead_ends = max(0, arcs - 2 * side * (side - 1))
    tails = np.concatenate([grid[:, :-1].ravel(), grid[:-1].ravel(), random.integers(grid.size, size=dead_ends)])
    heads = np.concatenate([grid[:, 1:].ravel(), grid[1:].ravel(), grid.size + np.arange(dead_ends)])
    supply = -random.random(grid.size)
    sources = random.choice(grid.size, grid.size // 500 + 1, replace=False)
    supply[sources] -= supply.sum() / sources.size
    return (tails, heads), np.pad(supply, (0, dead_ends)), 10 ** random.uniform(-1, 1, tails.size)


def main(sizes: list[int]) -> None:
    header("Arcs", "Status", "Steps", "CG iterations", "CPU s", "Peak bytes per arc", "Error after each step")
    for arcs in sizes:
        graph, supply, resistance = pipe_network(arcs)
        cost = FlowCost.pipes(resistance, HAZEN_WILLIAMS)
        started = time.process_time()
        result = distribute_flow(graph, supply, cost)
        seconds = time.process_time() - started
        tracemalloc.start()  # tracing slows the run, so it is a second one
        distribute_flow(graph, supply, cost)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        errors = ", ".join(f"{error:.0e}" for error in result.errors)
        row(
            resistance.size,
            result.status,
            result.iterations,
            result.cg_iterations,
            seconds,
            peak // resistance.size,
            errors,
        )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1_000, 10_000, 100_000])
