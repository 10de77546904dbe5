"""Calls the user's own command, ``serve.after_run``, with the summary of each run."""

import json
import logging
import os
import signal
import subprocess
import tempfile

from riskengine.ops.summary import RunSummary
from riskengine.workspace.workspace import Workspace

_log = logging.getLogger(__name__)
_SHOWN_BYTES = 500


def after_run(workspace: Workspace, summary: RunSummary, error: str | None = None) -> None:
    """Call the configured ``after_run`` command if a run did something or failed. Its own failure is only logged.

    The caller has released the writer's lock, so the command may itself write to the desk.
    """
    config = workspace.config
    if not config.serve.after_run or (summary.run_id is None and error is None):
        return
    message = summary.to_dict() | {"desk": str(workspace.folder.resolve()), "error": error}
    message["ok"] = summary.ok and error is None
    message["report"] = summary.report and str(summary.report.resolve())
    # What the command prints may be logged, so it is not given the sources' credentials.
    hidden = {name for source in config.sources for name in source.variables()}
    try:
        failure = _call(workspace, json.dumps(message).encode() + b"\n", hidden)
    except (OSError, ValueError) as cause:
        failure = f"could not be started: {cause}"
    if failure:
        _log.warning("the after-run command %s %s", config.serve.after_run[0], failure)


def _call(workspace: Workspace, message: bytes, hidden: set[str]) -> str | None:
    rules = workspace.config.serve
    # A pipe would be held open by anything that the command leaves running in the background.
    with (
        tempfile.TemporaryFile() as output,
        subprocess.Popen(
            rules.after_run,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=workspace.folder,
            env={name: value for name, value in os.environ.items() if name not in hidden},
            start_new_session=True,
        ) as process,
    ):
        try:
            process.communicate(message, timeout=rules.after_run_seconds)
        except subprocess.TimeoutExpired:
            return f"was stopped after {rules.after_run_seconds:g} s"
        finally:
            if process.poll() is None:
                _kill(process)
        output.seek(max(output.seek(0, os.SEEK_END) - _SHOWN_BYTES, 0))
        printed = output.read().decode(errors="replace").strip()
    return f"ended with status {process.returncode}: {printed or 'no output'}" if process.returncode else None


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if os.name == "posix":
        os.killpg(process.pid, signal.SIGKILL)
    else:
        process.kill()
