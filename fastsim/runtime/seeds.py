"""How a seed becomes independent streams. Only NumPy is loaded, so a worker process starts quickly."""

import hashlib
import secrets

import numpy as np

from .. import arguments

SEED_BITS = 48  # of a drawn seed, so that it survives any JSON reader


def chosen_seed(seed: int | None) -> int:
    return secrets.randbits(SEED_BITS) if seed is None else arguments.count("seed", seed)


def seed_sequence(seed: int, key: tuple[int, ...], name: str) -> np.random.SeedSequence:
    source = hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest()
    return np.random.SeedSequence(seed, spawn_key=(*key, int.from_bytes(source, "little")))


def named_generator(seed: int, replication: int, stretch: int, name: str) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed_sequence(seed, (replication, stretch, 0), name)))


def call_stream(index: int) -> str:
    """The stream of one call of a user's function, by its place in a stretch."""
    return f"call {index}"
