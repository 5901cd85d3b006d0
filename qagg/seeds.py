"""Independent random streams from one root seed."""

import zlib

import numpy as np

from qagg import checks

MAX_SEED = 2**64 - 1


def generator(seed: int, purpose: str) -> np.random.Generator:
    """The stream that `seed` gives to `purpose`. Split it further with `Generator.spawn`."""
    root = checks.count("seed", seed, least=0, most=MAX_SEED)
    branch = (zlib.crc32(purpose.encode()),)
    return np.random.default_rng(np.random.SeedSequence(root, spawn_key=branch))
