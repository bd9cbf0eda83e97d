"""The one exception that users are meant to see."""

import difflib
import importlib
from collections.abc import Iterable
from typing import Any


class CckError(Exception):
    """Bad input. The message names the cause and the fix, and needs no traceback."""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest valid word, or lists them all if none is near."""
    valid = sorted(valid)
    nearest = difflib.get_close_matches(word, valid, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Valid: {', '.join(valid)}."


def import_extra(module: str, package: str, purpose: str) -> Any:
    """Import an optional module, or say which PyPI package provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CckError(f"{purpose} needs {module} ({error}). Run: pip install {package}") from None
