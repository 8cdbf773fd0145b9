"""Ways in which senders spoil time stamps. Each maps true times (s) to the stamps that are sent."""

import numpy as np


def _chunk_ends(true, size):
    return true[np.minimum((np.arange(len(true)) // size + 1) * size, len(true)) - 1]


def _delays(true, rng, size):
    return np.repeat(rng.exponential(0.002, len(true) // size + 1), size)[: len(true)]


def jittery(true, rng):
    return true + rng.normal(0, 0.002, len(true))


def chunk_stamped(true, rng):
    """Each chunk is stamped on arrival, and its samples counted back from there."""
    return true + _delays(true, rng, 10)


def repeated(true, rng):
    return _chunk_ends(true, 20) + _delays(true, rng, 20)


def bunched(true, rng):
    """Each sample of a packet is stamped as it is unpacked."""
    return _chunk_ends(true, 25) + _delays(true, rng, 25) + np.arange(len(true)) % 25 * 2e-5


def backward(true, rng):
    stamps = true.copy()
    stamps[rng.choice(np.arange(200, len(true) - 1), 10)] -= 0.5
    stamps[len(true) // 2 :][:30] -= 0.1
    return stamps


def wild(true, rng):
    stamps = true.copy()
    stamps[rng.choice(np.arange(200, len(true) - 5), 5)] += 100
    return stamps


def stalled(true, rng):
    """The link stalls for 0.8 s, and then delivers all that it owes."""
    stamps = true + rng.exponential(0.0005, len(true))
    resumes = true[len(true) // 2] + 0.8
    return np.where((true >= resumes - 0.8) & (true < resumes), resumes, stamps)


DISTORTIONS = {
    way.__name__: way
    for way in (jittery, chunk_stamped, repeated, bunched, backward, wild, stalled)
}
