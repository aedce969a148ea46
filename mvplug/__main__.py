"""Where the `mvplug` command starts, and `python -m mvplug` too."""

import os


def run() -> None:
    """Run the command line. It is imported here, so that Ctrl-C is quiet while it loads."""
    try:
        from mvplug.cli import main

        main(prog_name="mvplug")
    except KeyboardInterrupt:
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)


if __name__ == "__main__":
    run()
