"""Libraries that only some features need."""

import importlib
import platform
from typing import Any

from tfmseries.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            + how_to_install(extra)
        ) from None


def how_to_install(extra: str) -> str:
    """Say in a sentence how to get an extra."""
    is_older_mac = (
        platform.machine() == "arm64" and "Darwin Kernel Version 22." in platform.version()
    )
    if extra == "video" and is_older_mac:
        return (
            "On a Mac with an Apple chip it needs macOS 14 or later. Update macOS and install "
            "tfmseries again, or use TIFF for recordings and GIF for exported movies."
        )
    return f'Install it with: pip install "tfmseries[{extra}]"'
