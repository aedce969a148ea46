"""`python -m mvplug` runs the command line."""

from mvplug.cli import main

main(prog_name="mvplug")
