"""What a run did."""

import datetime as dt
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from riskengine.ledger.files.ingest import Outcome


@dataclass
class RunSummary:
    """What a run did. ``incomplete`` lists the days on which something is unpriced, stale or unhedged."""

    run_id: int | None = None
    files: list[Outcome] = field(default_factory=list)
    days: list[dt.date] = field(default_factory=list)
    restated: list[dt.date] = field(default_factory=list)
    incomplete: list[dt.date] = field(default_factory=list)
    last_day: dt.date | None = None
    report: Path | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether nothing is unpriced, stale or refused."""
        return not self.incomplete and not any(outcome.errors for outcome in self.files)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return dict(
            json.loads(json.dumps(asdict(replace(self, seconds=dict(self.seconds))) | {"ok": self.ok}, default=str))
        )
