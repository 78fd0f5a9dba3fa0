"""A bank: all the filters of one stream, held as arrays. Nothing above `models` asks which kind it has."""

from collections.abc import Mapping
from typing import Protocol, Self

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array


class Bank(Protocol):
    """A value: `advance` returns a new one and leaves the old one usable, so a refused write changes nothing.

    The bank decides what its answer is, be that its best filter's or an average. An `index` into its scores asks for
    one filter's instead.
    """

    def advance(self, samples: Samples) -> Self:
        """The bank after further samples, which come in time order.

        The result must not depend on how samples are split between calls. Raises `SampleError`.
        """

    def restart(self) -> Self:
        """A bank that has scored nothing and knows nothing of the state, ready for the sample after this bank's last.

        It keeps only what it needs to take that sample, such as past inputs. Like an empty bank, it can `smooth`
        for any `end`.
        """

    def scores(self) -> BankScores:
        """Every filter's score on all samples so far. Raises `FilterOverflowError` if they are not finite."""

    def describe(self, index: int | None = None) -> Description:
        """The tuning and the warnings of the answer. Raises as `scores` does."""

    def smooth(self, samples: Samples, end: Self, index: int | None = None) -> Curve:
        """Smooth the samples that follow this bank, as `end` is tuned.

        `end` is this bank after those samples, which may since have gained missing ones anywhere (for a
        continuous model) or at their end. It may also have taken later samples, which then count for the tuning
        alone. While `end` cannot choose, follow the data, and leave the unknown NaN.
        """

    def save(self) -> dict[str, Array]:
        """The state as named float64 arrays."""

    def restore(self, arrays: Mapping[str, Array]) -> Self:
        """The bank that saved these arrays. Called on an empty bank of the same definition."""


def prefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The saved arrays of one part of a state, named so that they can stand beside those of other parts."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The inverse of `prefixed`."""
    start = f"{prefix}."
    return {name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)}
