"""Libraries that only some features need."""

import importlib
from typing import Any

from tfmseries.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'Install it with: pip install "tfmseries[{extra}]"'
        ) from None
