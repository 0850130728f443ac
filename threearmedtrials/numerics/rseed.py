"""R's random permutations (R ≥ 3.6, default generator), reproduced without R."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from numbers import Real

import numpy as np

from .._errors import show
from .arrays import Index

_MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class RSeed:
    """Stands for R's `set.seed(seed)` as the `rng` of a permutation test.

    Each test starts the stream afresh, as if `set.seed` were called just before it.

    Examples
    --------
    >>> next(RSeed(12345).permutations(10, 1))[0] + 1  # R: sample(10)
    array([ 3,  8,  2,  5, 10,  9,  7,  6,  4,  1])
    """

    seed: int

    def __post_init__(self) -> None:
        given: object = self.seed
        if isinstance(given, bool) or not isinstance(given, Real):
            raise TypeError(f"RSeed needs a whole number, as R's set.seed does; found {show(given)}.")
        if not abs(self.seed) <= _MAX_SEED or self.seed % 1:
            raise ValueError(f"RSeed needs a whole number within ±{_MAX_SEED}; found {show(given)}.")
        object.__setattr__(self, "seed", int(self.seed))

    def _words(self) -> Iterator[int]:
        """Yield the top 16 bits of each output of R's Mersenne Twister."""
        # set.seed scrambles the seed by 50 steps of a linear congruential generator, and takes the next 625 as
        # the state. The first of those is replaced by the position, which leaves a key of 624 words.
        state, value = [], self.seed
        for _ in range(50 + 625):
            value = (69069 * value + 1) % 2**32
            state.append(value)
        twister = np.random.MT19937(0)
        key = np.array(state[51:], dtype=np.uint32)
        twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        return chain.from_iterable((twister.random_raw(size) >> 16).tolist() for size in repeat(8192))

    def permutations(self, size: int, chunk: int) -> Iterator[Index]:
        """Yield R's successive `sample(size) - 1` without end, `chunk` rows at a time."""
        words = self._words()
        joined = ((high << 16) | low for high, low in zip(words, words, strict=False))
        # Rejections make each draw depend on all before it, so this loop cannot be vectorised.
        # A stage holds the draws that take the same number of bits, and ends at `stop` items left.
        stages = [
            (words if bits < 16 else joined, 2**bits - 1, 2**bits // 2)
            for bits in range((size - 1).bit_length(), -1, -1)
        ]
        items = list(range(size))
        while True:
            drawn: list[int] = []
            emit = drawn.append
            for _ in range(chunk):
                pool, left = items.copy(), size
                for stream, mask, stop in stages:
                    for word in stream:
                        # Rejection sampling: keep the low bits, and draw again if they point past the items left.
                        index = word & mask
                        if index < left:
                            left -= 1
                            emit(pool[index])
                            pool[index] = pool[left]
                            if left == stop:
                                break
            yield np.fromiter(drawn, np.intp, len(drawn)).reshape(chunk, size)
