"""How many lanes read a stretch of samples together. See `Team` in pairs.cuh."""

from gpu_trends.backends.cuda.launching import blocks_for


def lanes_for(samples: float) -> int:
    """Up to a warp, but with eight samples for each lane, beside which merging them is cheap."""
    return 1 << min(max(int(samples) // 8, 1).bit_length() - 1, 5)


def blocks_for_teams(jobs: int, samples: float) -> int:
    return blocks_for(jobs * lanes_for(samples))
