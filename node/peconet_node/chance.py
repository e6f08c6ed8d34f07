"""Randomness as a pure function of its keys, so that nothing depends on the order of draws."""

from hashlib import blake2b


def chance(*keys: int | str) -> float:
    """A number in [0, 1), uniform, and always the same for the same keys."""
    digest = blake2b(repr(keys).encode(), digest_size=8).digest()
    return (int.from_bytes(digest) >> 11) / (1 << 53)
