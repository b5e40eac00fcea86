"""The `nibble-db` command: what must be settled before any library is imported."""

import atexit
import gc
import os


def main() -> None:
    # One thread per process: `--procs` is the only source of parallelism.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # These shorten every command: a search of all packages for plug-ins, and collecting among the imports.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    from .app import run

    run()
