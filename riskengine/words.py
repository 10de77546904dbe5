"""Formatting of lists and counts for messages."""

from collections.abc import Sequence


def format_list(values: Sequence[str], limit: int = 5) -> str:
    """Return the values joined by commas, with only a count of those beyond ``limit``."""
    return ", ".join(values[:limit]) + (f" and {len(values) - limit:,} more" if len(values) > limit else "")


def format_count(count: int, noun: str) -> str:
    """Return a count with its noun, such as ``1 day`` or ``1,200 days``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
