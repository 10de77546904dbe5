"""The hook: the command that `serve.after_run` names, which is started after a run."""

import json
import sys

import pytest

from riskengine.errors import RiskEngineError
from riskengine.ops import run
from riskengine.ops.hook import after_run
from tests.ops.desks import TUESDAY, deliver, monday_desk, new_desk

# A hook that appends its input and arguments to a file. It fails if the run still has the writer's lock.
RECORD = """
import filelock, json, sys
filelock.FileLock(".writer.lock").acquire(blocking=False)
print(json.dumps(json.load(sys.stdin) | {"arguments": sys.argv[1:]}), file=open("calls", "a"))
"""


def calling(script, *arguments):
    return f"after_run = {json.dumps([sys.executable, '-c', script, *arguments])}\n"


def calls(desk):
    return [json.loads(line) for line in (desk.folder / "calls").read_text().splitlines()]


def test_the_hook_is_told_of_each_run_that_did_something_once_the_desk_is_unlocked(tmp_path):
    desk = monday_desk(tmp_path, calling(RECORD))
    desk.clock.set("2025-03-04 22:00")
    deliver(desk, TUESDAY)
    run.run(desk, report=False)
    run.run(desk, report=False)
    (call,) = calls(desk)
    assert (call["ok"], call["days"], call["error"]) == (True, [str(TUESDAY)], None)


def test_the_hooks_arguments_do_not_pass_through_a_shell(tmp_path):
    desk = new_desk(tmp_path, calling(RECORD, "$HOME; two words"))
    after_run(desk, run.RunSummary(run_id=1))
    (call,) = calls(desk)
    assert call["arguments"] == ["$HOME; two words"]


def test_the_hook_is_told_of_a_run_that_failed(tmp_path, monkeypatch):
    desk = monday_desk(tmp_path, calling(RECORD))
    desk.clock.set("2025-03-04 22:00")
    deliver(desk, TUESDAY)

    def full(*_, **__):
        raise RiskEngineError("the disk is full")

    monkeypatch.setattr(run, "publish", full)
    with pytest.raises(RiskEngineError):
        run.run(desk, report=False)
    assert (calls(desk)[-1]["ok"], calls(desk)[-1]["error"]) == (False, "the disk is full")


@pytest.mark.parametrize(
    ("config", "logged"),
    [
        (calling("raise SystemExit('no mail server')"), "ended with status 1: no mail server"),
        (calling("import time; time.sleep(600)") + "after_run_seconds = 0.2\n", "was stopped after 0.2 s"),
        ('after_run = ["./no-such-command"]\n', "could not be started"),
    ],
    ids=["fails", "hangs", "absent"],
)
def test_a_failure_of_the_hook_is_only_logged(tmp_path, caplog, config, logged):
    after_run(new_desk(tmp_path, config), run.RunSummary(run_id=1))
    assert logged in caplog.text


def test_the_hook_is_not_given_a_sources_credential(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("VENDOR_TOKEN", "hush")
    config = calling("import os; raise SystemExit(os.environ.get('VENDOR_TOKEN', 'unset'))")
    config += '[[sources]]\nname = "vendor"\nurl = "https://vendor.example/?key=${VENDOR_TOKEN}"\n'
    after_run(new_desk(tmp_path, config), run.RunSummary(run_id=1))
    assert "status 1: unset" in caplog.text


def test_a_hook_written_as_one_shell_line_is_refused(tmp_path):
    with pytest.raises(RiskEngineError, match=r"serve\.after_run: should be a list"):
        new_desk(tmp_path, 'after_run = "mail -s done"\n')
