"""Where the `mvplug` command starts, and `python -m mvplug` too."""

import gc
import os


def run() -> None:
    """Run the command line. It is imported here, so that Ctrl-C is quiet while it loads."""
    # Imports and plots make many small objects, few of which are garbage.
    gc.set_threshold(200_000)
    # Work is shared out by chunks. Idle BLAS threads would only spin, and do not survive a fork.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    os.environ["MVPLUG_FORKING_PROCESS"] = str(os.getpid())  # see _base/processes.py
    try:
        from mvplug.cli import main

        main(prog_name="mvplug")
    except KeyboardInterrupt:
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)
    finally:
        gc.freeze()  # spares a last collection of everything at exit


if __name__ == "__main__":
    run()
