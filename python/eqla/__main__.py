"""The `eqla` command, from the same library as the package."""

import signal
import sys

from . import _eqla


def main() -> int:
    """Run the command with this process's arguments, and return its exit code."""
    # The command answers Ctrl-C itself.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _eqla.command(["eqla", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
