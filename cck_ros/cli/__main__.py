"""Control-Coherent Koopman models and MPC for robot arms."""

import argparse
import importlib
import io
import json
import os
import signal
import sys
from collections.abc import Sequence

from cck_ros.core.errors import CckError

COMMANDS = ("demo", "simulate", "fit", "inspect", "arm", "explain", "export", "paper", "robustness")
"""Each is a module of this folder."""


def build_parser() -> argparse.ArgumentParser:
    """The parser of every subcommand."""
    parser = argparse.ArgumentParser(prog="cck", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name in COMMANDS:
        module = importlib.import_module(f"cck_ros.cli.{name}")
        command = commands.add_parser(
            name,
            help=module.__doc__,
            description=module.__doc__,
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand; bad input gives one line on standard error and status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Units and ± on a terminal that lacks them.
    # A request to terminate acts like Ctrl-C, so that scratch files and child processes go.
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = build_parser().parse_args(argv)
        figures, text = arguments.run(arguments)
        print(json.dumps(figures, allow_nan=False) if arguments.json else text, flush=True)
    except BrokenPipeError:
        # The reader closed the pipe, as `head` does. Python would flush again at exit, and fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CckError, OSError) as error:
        print(f"cck: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("cck: out of memory. Use shorter logs, or a larger --dt.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("cck: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, terminate)
    return 0


if __name__ == "__main__":
    sys.exit(main())
