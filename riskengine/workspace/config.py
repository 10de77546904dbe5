"""The configuration file, riskengine.toml: reading it, and explaining what is wrong with it."""

import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError, field_validator

from riskengine.errors import RiskEngineError
from riskengine.settings import Section, Settings

FILE_NAME = "riskengine.toml"

VARIABLE = r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}"
"""``${NAME}``: the value of an environment variable."""
PLACEHOLDER = r"\{symbol\}|\{date(?::([^{}]+))?\}"

TEMPLATE = """\
# A desk works with no edits. docs/configuration.md lists every key.

[market]
rate = 0.04                 # used, with a warning, for a currency that has no rates file

# How a book is marked and hedged. [defaults] takes the same keys, for every book.
# [books.volswaps]
# volatility_swap_method = "rolloos"  # or "carr_lee", "heston", "corrected", "bates"
# hedge_with = "swaps"                # or "optimal", "strip", "synthetic", "none"
# hedge_ratio = "rolloos"             # or "heston", "empirical"
# band = 0.02                         # no ticket for a gap under this share of the gross exposure
# limits = { vega = 250000 }

# An underlying that is not built in. `riskengine instruments` shows what is known, and what is only assumed.
# [underlyings.ASML]
# calendar = "XAMS"
# currency = "EUR"
# multiplier = 100
# style = "american"

# A stress of your own: spot in percent, volatility in points.
# [scenarios.crash]
# spot = -15
# vol = 20

# When `riskengine serve` runs a day, counted from the close.
# [serve]
# delay_minutes = 20          # never before this
# deadline_minutes = 360      # and by this, even if a file is missing
"""


class Storage(Section):
    """The `[database]` table: where the desk is stored, if not in desk.db."""

    url: Annotated[str | None, Field(repr=False)] = None


class Serve(Section):
    """The `[serve]` table: when days are run unattended, and who is told. Minutes count from the day's last close."""

    delay_minutes: Annotated[float, Field(ge=0, le=10_080)] = 20.0
    deadline_minutes: Annotated[float, Field(ge=0, le=10_080)] = 360.0
    poll_seconds: Annotated[float, Field(ge=0.1, le=3600)] = 5.0
    settle_seconds: Annotated[float, Field(ge=0, le=3600)] = 2.0
    refetch_minutes: Annotated[float, Field(ge=1, le=10_080)] = 5.0
    log_format: Literal["plain", "json"] = "plain"
    after_run: tuple[str, ...] = ()
    after_run_seconds: Annotated[float, Field(gt=0, le=86_400)] = 60.0

    @field_validator("after_run", mode="before")
    @classmethod
    def _no_shell(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError('should be a list such as ["notify", "--desk", "vol"], since no shell splits it')
        return command


class DownloadSource(Section):
    """One of the `[[sources]]`: an address from which a day's file is downloaded."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]
    url: Annotated[str, Field(repr=False)]
    provides: Literal["chain", "closes", "any"] = "any"
    symbols: dict[str, str] = Field(default_factory=dict)
    """The address's name for each underlying. If it is empty, every underlying with an open trade is fetched."""
    headers: dict[str, str] = Field(default_factory=dict, repr=False)
    basic_auth: Annotated[str | None, Field(repr=False)] = None
    timeout_seconds: Annotated[float, Field(gt=0, le=3600)] = 60.0
    retries: Annotated[int, Field(ge=0, le=10)] = 2
    max_megabytes: Annotated[float, Field(gt=0, le=512)] = 100.0

    @field_validator("url")
    @classmethod
    def _address(cls, url: str) -> str:
        host = re.match(r"https?://([^/?#]+)", url, re.IGNORECASE)
        if not host:
            raise ValueError("should begin with http:// or https:// and a host")
        if re.search("[@{]", host[1]):
            raise ValueError("should name its host in full, and leave a user and password to basic_auth")
        if re.search("[{}]", re.sub(f"{VARIABLE}|{PLACEHOLDER}", "", url)):
            raise ValueError("may hold only {symbol}, {date}, a format such as {date:%Y%m%d}, and ${VARIABLE}")
        return url

    @field_validator("symbols", mode="before")
    @classmethod
    def _list_or_table(cls, symbols: Any) -> Any:
        if isinstance(symbols, list):
            return {str(symbol).upper(): symbol for symbol in symbols}
        if isinstance(symbols, dict):
            return {symbol.upper(): spelling for symbol, spelling in symbols.items()}
        raise ValueError('should be a list such as ["SPX"], or a table such as { SPX = "_SPX" }')

    @field_validator("basic_auth")
    @classmethod
    def _from_the_environment(cls, login: str) -> str:
        if not re.fullmatch(f"[^:]*:(?:{VARIABLE})?", login):
            raise ValueError('should take its password from the environment, as in "desk:${PASSWORD}"')
        return login

    def variables(self) -> set[str]:
        """Return the names of the environment variables that hold the source's credentials."""
        return set(re.findall(VARIABLE, " ".join([self.url, self.basic_auth or "", *self.headers.values()])))


class FileDefaults(Section):
    """The `[files]` table: the options for reading files in the inbox, which cannot be given any of their own."""

    book: str | None = None
    party: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    strike_unit: Literal["points", "decimal"] | None = None


class Compute(Section):
    """The `[compute]` table: the processes or the cluster in which underlyings are valued."""

    executor: Literal["auto", "inline", "processes", "dask"] = "auto"
    workers: Annotated[int, Field(ge=1)] | None = None
    scheduler: str | None = None


class CrifName(Section):
    """An underlying's name and its bucket in ISDA's model, for the ``crif`` query."""

    isin: Annotated[str, Field(pattern="^(ISIN:)?[A-Z]{2}[A-Z0-9]{9}[0-9]$")] | None = None
    bucket: Annotated[int, Field(ge=1, le=12)] | Literal["Residual"] | None = None


class Config(Settings):
    """The whole configuration: the settings that decide numbers, and those that only say how to run."""

    database: Storage = Field(default_factory=Storage)
    files: FileDefaults = Field(default_factory=FileDefaults)
    aliases: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    crif: dict[str, CrifName] = Field(default_factory=dict)
    compute: Compute = Field(default_factory=Compute)
    serve: Serve = Field(default_factory=Serve)
    sources: tuple[DownloadSource, ...] = ()

    @field_validator("sources")
    @classmethod
    def _distinct(cls, sources: tuple[DownloadSource, ...]) -> tuple[DownloadSource, ...]:
        if len({source.name for source in sources}) < len(sources):
            raise ValueError("each should have a name of its own")
        return sources

    def recorded_settings(self) -> dict[str, Any]:
        """Return the settings that go into the event log. They include no address and no credential."""
        given = self.model_dump(mode="json", include=set(Settings.model_fields), exclude_unset=True)
        # Written out in full, so that a later release's defaults cannot change a stored desk's past.
        return given | self.model_dump(mode="json", include={"defaults", "market", "risk"})


def read_config(path: Path) -> Config:
    """Read and validate a configuration file."""
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise RiskEngineError(f"{path}: save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, OSError) as error:
        raise RiskEngineError(f"{path}: {error}") from None
    return validate_model(Config, given, str(path))


_PRIVATE = ("database", "sources", "serve.after_run")

Model = typing.TypeVar("Model", bound=BaseModel)


def validate_model(model: type[Model], given: Mapping[str, Any], where: str) -> Model:
    """Build a model from given values, or raise an error that names each wrong key and what it allows."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        lines = []
        for problem in error.errors(include_url=False):
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                cause = f"unknown key; the keys here are {', '.join(_allowed_keys(model, problem['loc']))}"
            else:
                # A value in these tables may be a secret.
                hidden = problem["type"] == "missing" or key.startswith(_PRIVATE)
                cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
                cause += "" if hidden else f", not {problem['input']!r}"
            lines.append(f"{where}: {key}: {cause}")
        raise RiskEngineError("\n".join(lines)) from None


def _allowed_keys(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    kind: Any = model
    for step in location[:-1]:
        # A step names either a field, or an entry of a table or list whose entries share one model.
        arguments = [argument for argument in typing.get_args(kind) if argument is not Ellipsis]
        kind = arguments[-1] if arguments else kind.model_fields[step].annotation
    return list(kind.model_fields)
