"""riskengine.toml: reading it, and explaining what is wrong with it."""

import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from riskengine.errors import RiskEngineError
from riskengine.settings import Section, Settings

FILE_NAME = "riskengine.toml"

TEMPLATE = """\
# A desk works with no edits. docs/configuration.md lists every key.

[market]
rate = 0.04                 # used, with a warning, for a currency that has no rates file

# How a book is marked and hedged. [defaults] takes the same keys, for every book.
# [books.volswaps]
# volatility_swap_method = "rolloos"  # or "carr_lee", "heston", "corrected"
# hedge_with = "swaps"                # or "strip", "synthetic", "none"
# hedge_ratio = "rolloos"             # or "heston", "empirical"
# band = 0.02                         # no ticket for a gap under this share of the gross exposure
# limits = { vega = 250000 }

# An underlying that does not trade on New York's days, in dollars.
# [underlyings.ASML]
# calendar = "XAMS"
# currency = "EUR"

# A stress of your own: spot in percent, volatility in points.
# [scenarios.crash]
# spot = -15
# vol = 20
"""


class Storage(Section):
    """Where the desk is stored, if not in desk.db."""

    url: str | None = None


class FileDefaults(Section):
    """Answers for files that leave a question open, as those in the inbox cannot be given options."""

    underlying: str | None = None
    book: str | None = None
    party: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    strike_unit: Literal["points", "decimal"] | None = None


class Compute(Section):
    """Where underlyings are valued."""

    executor: Literal["auto", "inline", "processes", "dask"] = "auto"
    workers: Annotated[int, Field(ge=1)] | None = None
    scheduler: str | None = None


class Config(Settings):
    """The whole file: the settings that decide numbers, and those that only say how to run."""

    database: Storage = Field(default_factory=Storage)
    files: FileDefaults = Field(default_factory=FileDefaults)
    aliases: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    compute: Compute = Field(default_factory=Compute)

    def recorded(self) -> dict[str, Any]:
        """The part that goes into the event log. It holds no address and no credential."""
        stated = self.model_dump(mode="json", include=set(Settings.model_fields), exclude_unset=True)
        # Written out in full, so that a later release's defaults cannot change a stored desk's past.
        return stated | self.model_dump(mode="json", include={"defaults", "market", "risk"})


def read_config(path: Path) -> Config:
    """The validated file."""
    try:
        stated = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise RiskEngineError(f"{path}: save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, OSError) as error:
        raise RiskEngineError(f"{path}: {error}") from None
    return validated(Config, stated, str(path))


Checked = typing.TypeVar("Checked", bound=BaseModel)


def validated(model: type[Checked], stated: Mapping[str, Any], where: str) -> Checked:
    """The model, or an error that names each wrong key and what it allows."""
    try:
        return model.model_validate(stated)
    except ValidationError as error:
        lines = []
        for problem in error.errors(include_url=False):
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                cause = f"unknown key; the keys here are {', '.join(_keys_beside(model, problem['loc']))}"
            else:
                # A value in these tables may be a secret.
                hidden = problem["type"] == "missing" or key.startswith(("database", "sources"))
                cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
                cause += "" if hidden else f", not {problem['input']!r}"
            lines.append(f"{where}: {key}: {cause}")
        raise RiskEngineError("\n".join(lines)) from None


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    kind: Any = model
    for step in location[:-1]:
        # A step names either a field, or an entry of a table or list whose entries share one model.
        arguments = [argument for argument in typing.get_args(kind) if argument is not Ellipsis]
        kind = arguments[-1] if arguments else kind.model_fields[step].annotation
    return list(kind.model_fields)
