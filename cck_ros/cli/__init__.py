"""The ``cck`` command. Each subcommand's module has ``EXAMPLE``, ``add_arguments`` and ``run``."""
