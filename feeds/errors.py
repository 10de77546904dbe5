"""Why a file is refused."""

from collections.abc import Sequence

MAX_PROBLEMS_SHOWN = 20


class FeedError(Exception):
    """A refusal that lists its problems, each as ``file:line: cause``, and counts those beyond twenty."""

    def __init__(self, problems: Sequence[str], more: int = 0) -> None:
        super().__init__(problems, more)
        self.problems = list(problems[:MAX_PROBLEMS_SHOWN])
        self.more = more + len(problems) - len(self.problems)

    def __str__(self) -> str:
        rest = [f"and {self.more:,} more"] if self.more else []
        return "\n".join(self.problems + rest)


class UnknownLayoutError(FeedError):
    """No row holds the headings of a known layout, as on the cover sheet of a workbook."""


def format_problem(name: str, line: int | None, cause: str) -> str:
    """A problem as users see it. One that concerns the whole file has no line."""
    return f"{name}: {cause}" if line is None else f"{name}:{line}: {cause}"


def refusal(name: str, line: int | None, cause: str) -> FeedError:
    """The error for a single problem."""
    return FeedError([format_problem(name, line, cause)])


def quote_text(text: str) -> str:
    """A user's text, short and free of control characters, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
