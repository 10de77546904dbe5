"""Pieces of messages."""

from collections.abc import Sequence


def abridged(values: Sequence[str], most: int = 5) -> str:
    """A list in words, cut short if it is long."""
    return ", ".join(values[:most]) + (f" and {len(values) - most:,} more" if len(values) > most else "")


def counted(count: int, noun: str) -> str:
    """Such as ``1 day`` or ``1,200 days``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
