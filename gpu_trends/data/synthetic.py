"""Made-up ensembles for demonstrations and benchmarks: float32, shaped (series, time)."""

import numpy as np

WARMING = (1, 3, 5, 8)


def scenarios(n_series: int, n_steps: int = 100, seed: int = 0) -> np.ndarray:
    """Series i is ``WARMING[i % 4] * u**2`` for u from 0 to 1, plus stationary AR(1) noise.

    The noise has coefficient 0.6 and standard deviation 0.15.
    """
    values = np.random.default_rng(seed).standard_normal((n_series, n_steps), dtype=np.float32)
    for block in np.array_split(values, n_series // 4096 + 1):  # blocks stay in cache
        block[:, 0] *= 0.15
        for k in range(1, n_steps):
            block[:, k] = 0.6 * block[:, k - 1] + 0.15 * 0.8 * block[:, k]
    u = np.linspace(0, 1, n_steps, dtype=np.float32)
    for i, warming in enumerate(WARMING):
        values[i :: len(WARMING)] += warming * u**2
    return values


def walks(n_series: int, n_steps: int = 100, seed: int = 0) -> np.ndarray:
    """Running sums of normal steps with standard deviation 0.1."""
    steps = np.random.default_rng(seed).standard_normal((n_series, n_steps), dtype=np.float32)
    steps *= 0.1
    return np.cumsum(steps, axis=1, out=steps)
