"""Pieces of messages."""

from collections.abc import Sequence


def format_list(values: Sequence[str], limit: int = 5) -> str:
    """A list in words, cut short if it is long."""
    return ", ".join(values[:limit]) + (f" and {len(values) - limit:,} more" if len(values) > limit else "")


def format_count(count: int, noun: str) -> str:
    """Such as ``1 day`` or ``1,200 days``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
