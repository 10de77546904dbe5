"""The command line. It parses the arguments, calls a command, and prints the result."""

import atexit
import gc
import io
import os
import sys


def main() -> None:
    """Run the ``riskengine`` command."""
    # The matrices are small, and threads inside the linear algebra cost more to start than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and bulk rows make millions of objects and next to no cycles, so the collector need seldom look.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    from riskengine.cli.app import app
    from riskengine.cli.output import tell
    from riskengine.errors import RiskEngineError

    if isinstance(sys.stdout, io.TextIOWrapper):
        # Data must come out whole, whatever the locale can spell.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="riskengine")
    except (RiskEngineError, OSError) as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        sys.exit(1)
