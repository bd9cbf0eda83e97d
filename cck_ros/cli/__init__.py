"""The ``cck`` command. Each subcommand's module has ``EXAMPLE``, ``add_arguments`` and ``run``."""

from typing import Any

Output = tuple[dict[str, Any], str]
"""What ``run`` returns: figures for ``--json``, and text for the terminal."""
