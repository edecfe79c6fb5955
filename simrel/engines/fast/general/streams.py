"""Common random numbers: a stream for each clock, which every run begins afresh.

Stream 0 serves the random choices. In the ordinary mode it is the only one, and serves the clocks.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def keys_of(seed: np.random.SeedSequence, clocks: Iterable[str]) -> Any:
    """They go by name, so that two models pair up the clocks that they share."""
    secret = seed.generate_state(4).tobytes()
    digests = [
        hashlib.blake2b(name.encode(), digest_size=8, key=secret).digest() for name in ("", *clocks)
    ]
    return np.array([int.from_bytes(digest, "little") for digest in digests], np.uint64)


def reseed(dice: Any, keys: Any, run: int) -> None:
    """Gives each run its own four outputs of SplitMix64, begun at each stream's key."""
    for stream in range(len(keys)):
        for word in range(4):
            bits = keys[stream] + np.uint64(4 * run + word) * _GOLDEN
            bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
            bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
            dice[word, stream] = bits ^ (bits >> np.uint64(31))
