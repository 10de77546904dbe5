"""Files that come through a page."""

import shutil
from pathlib import Path

from riskengine.feeds.limits import FILE_BYTES
from riskengine.ledger.files import inbox
from riskengine.workspace.files import replacing
from riskengine.workspace.workspace import Workspace

MOST_BYTES = FILE_BYTES


def plain_name(stated: str) -> str:
    """A browser's name for a file, without a folder, a leading dot or what cannot be printed."""
    name = "".join(filter(str.isprintable, stated.replace("\\", "/").rpartition("/")[2])).lstrip(". ")
    return inbox.shortened(name) if name else "upload"


def leave_in_inbox(workspace: Workspace, path: Path) -> None:
    """For the next run to take, under a name that replaces nothing."""
    with replacing(inbox.free_name(workspace.inbox / path.name)) as draft:
        shutil.copyfile(path, draft)
