"""The errors that refuse a file, and the formatting of their messages."""

from collections.abc import Sequence

MAX_PROBLEMS_SHOWN = 20


class FeedError(Exception):
    """An error that refuses a file and lists its problems, each as ``file:line: cause``.

    The first twenty problems are kept in ``problems``, and the rest are counted in ``more``.
    """

    def __init__(self, problems: Sequence[str], more: int = 0) -> None:
        super().__init__(problems, more)
        self.problems = list(problems[:MAX_PROBLEMS_SHOWN])
        self.more = more + len(problems) - len(self.problems)

    def __str__(self) -> str:
        rest = [f"and {self.more:,} more"] if self.more else []
        return "\n".join(self.problems + rest)


class UnknownLayoutError(FeedError):
    """An error for a file or worksheet in which no row has known headings, such as a workbook's cover sheet."""


def format_problem(name: str, line: int | None, cause: str) -> str:
    """Return a problem as ``file:line: cause``, or as ``file: cause`` if it concerns the whole file."""
    return f"{name}: {cause}" if line is None else f"{name}:{line}: {cause}"


def refusal(name: str, line: int | None, cause: str) -> FeedError:
    """Return the error that refuses a file for a single problem."""
    return FeedError([format_problem(name, line, cause)])


def quote_text(text: str) -> str:
    """Return a user's text quoted for a message, cut to 60 characters and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
