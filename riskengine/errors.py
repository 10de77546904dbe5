"""The errors that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager


class RiskEngineError(Exception):
    """A request was refused. The message gives the cause, and nothing was stored."""


class PricingError(RiskEngineError, ValueError):
    """The inputs cannot support a value: a parameter out of range, or a fit that failed."""


class BadArgument(RiskEngineError, TypeError, ValueError):
    """An argument is unknown or missing, or has the wrong type or value. ``cause`` is the message less its name."""

    def __init__(self, argument: str, cause: str) -> None:
        super().__init__(argument, cause)
        self.argument, self.cause = argument, cause

    def __str__(self) -> str:
        return f"{self.argument}: {self.cause}"


class BusyError(RiskEngineError):
    """Another process is writing to the desk."""

    @classmethod
    def at(cls, location: object) -> "BusyError":
        """Return the error for a desk's folder or database."""
        return cls(f"another process is writing to {location}; try again when it has finished")


class StorageError(RiskEngineError):
    """The database could not be opened, read or written. Whatever was being written is rolled back."""


class RefusedInput(RiskEngineError):
    """A file or a request holds problems. Each is a line that says where and why."""

    def __init__(self, problems: list[str]) -> None:
        shown = problems[:20] + ([f"and {len(problems) - 20:,} more"] if len(problems) > 20 else [])
        super().__init__("\n".join(shown))


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn any failure in the block into a ``StorageError`` which says that ``what`` is damaged."""
    try:
        yield
    except (StorageError, MemoryError):
        raise
    except Exception as error:
        # Damaged bytes make the unpacking libraries raise errors of almost any class.
        raise StorageError(
            f"{what} is damaged in the desk's database ({type(error).__name__}: {str(error)[:80]}); "
            "`riskengine restore` puts back a backup"
        ) from error
