"""Each command, declared once. The command line, ``Desk``, the API, the pages and the reference are built from these.

A handler imports what it needs only when it runs, so that ``--help`` and simple queries load no numerical library.
"""

from riskengine.commands import running, queries, dealing, analysis, control, operations  # isort: skip
from riskengine.commands.command import Command

COMMANDS: dict[str, Command] = {
    each.name: each
    for module in (running, queries, dealing, analysis, control, operations)
    for each in vars(module).values()
    if isinstance(each, Command)
}
"""Every command by name, in the order of ``--help``."""
