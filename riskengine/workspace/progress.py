"""How long work tells of its progress, without knowing who is watching."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Progress(Protocol):
    """Yields the items, and may show how many have been done."""

    def __call__(self, items: Sequence[Item], description: str) -> Iterable[Item]: ...


def silently(items: Sequence[Item], description: str) -> Iterable[Item]:
    """Shows nothing."""
    return items
