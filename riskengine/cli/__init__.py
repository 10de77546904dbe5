"""The command line: parse, call, print. Each command loads what it needs only when it runs."""

import os
import sys


def main() -> None:
    """The ``riskengine`` command."""
    # The matrices are small, and threads inside the linear algebra cost more to start than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from riskengine.cli import files, queries, tickets, analysis, report, operations  # noqa: F401, I001 (each registers its commands)
    from riskengine.cli.app import app
    from riskengine.cli.output import tell
    from riskengine.errors import RiskEngineError

    try:
        app(prog_name="riskengine")
    except (RiskEngineError, OSError) as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        sys.exit(1)
