"""A run in the background, for a page to watch."""

import logging
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from riskengine.errors import RiskEngineError
from riskengine.ops.run import run
from riskengine.ops.summary import RunSummary
from riskengine.workspace.progress import Item
from riskengine.workspace.workspace import Workspace

_log = logging.getLogger(__name__)


class Runner:
    """Does one run at a time. If the server stops, the day in progress is rolled back, and the next run does it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._busy = folder, threading.Lock()
        self.stage, self.done, self.total = "", 0, 0
        self.summary: RunSummary | None = None
        self.error = ""

    @property
    def running(self) -> bool:
        """Whether a run is under way."""
        return self._busy.locked()

    def start(self) -> None:
        """Start a run, unless one is in progress."""
        if self._busy.acquire(blocking=False):
            self.stage, self.done, self.total, self.summary, self.error = "Starting", 0, 0, None, ""
            threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        try:
            self.summary = run(Workspace(self._folder), progress=self._progress)
        except (RiskEngineError, OSError) as error:
            self.error = str(error)
        except Exception as error:
            _log.exception("the run failed")
            self.error = f"the run failed with {type(error).__name__}: {error}"
        finally:
            self._busy.release()

    def _progress(self, items: Sequence[Item], description: str) -> Iterator[Item]:
        for done, item in enumerate(items):
            self.stage, self.done, self.total = description, done, len(items)
            yield item
        self.done = self.total
