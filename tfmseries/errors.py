"""The errors that users are meant to see."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

Value = TypeVar("Value")

WORK_IS_KEPT = "The work so far is kept: run the same command again to finish it."
PAUSES = (0.25, 1.0, 3.0)  # s before each new attempt to read, replace or delete a file
CLOSE_IT = (
    "If another program has it open, such as Excel, a virus scanner or OneDrive, close it there"
)


class InputError(ValueError):
    """Input or options that cannot be used. The message names the cause and the remedy."""


class MissingOptionError(InputError):
    """The input cannot be read without an `option`. With the `stand_in` it can be described."""

    def __init__(self, message: str, option: str = "", stand_in: object = None) -> None:
        super().__init__(message)
        self.option, self.stand_in = option, stand_in


class UnreadableError(InputError):
    """A file that cannot be read, which may pass, as when a network drive drops out."""


class RunError(RuntimeError):
    """A run that stopped part-way. What was done is kept, and the same command continues it."""

    def __str__(self) -> str:
        return f"{self.args[0]}. {WORK_IS_KEPT}"


class CancelledError(RunError):
    """A run that was asked to stop."""


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Report whatever a library raises on a bad file as an `InputError` that names the file."""
    try:
        yield
    except (InputError, RunError):
        raise
    except OSError as error:
        cause = error.strerror or error
        advice = CLOSE_IT if is_held(error) else "Check the file"
        raise UnreadableError(f"{name} cannot be read: {cause}. {advice}.") from error
    except Exception as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise UnreadableError(f"{name} cannot be read ({detail}). {_advice(error)}") from error


def retried(read: Callable[..., Value], *arguments: object) -> Value:
    """Return `read(*arguments)`, and try again a few times while the file is unreadable."""
    for pause in PAUSES:
        with suppress(UnreadableError):
            return read(*arguments)
        time.sleep(pause)
    return read(*arguments)


def is_held(error: OSError) -> bool:
    """Tell whether an error is what a file gives while another program holds it."""
    return isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ENOTEMPTY)


def patiently(act: Callable[..., Value], *arguments: object) -> Value:
    """Return `act(*arguments)`, and try again a few times while another program holds the file."""
    for pause in PAUSES:
        try:
            return act(*arguments)
        except OSError as error:
            if not is_held(error):
                raise
        time.sleep(pause)
    return act(*arguments)


def _advice(error: Exception) -> str:
    """Suggest a remedy. Only a checksum or a known codec's error proves that a file is damaged."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for it."
    if isinstance(error, ImportError | NotImplementedError):
        return "It uses a feature that is not supported. Export it in a plainer format."
    if re.search("checksum|crc|decompression error|(zstd|zlib|deflate)error", repr(error), re.I):
        return "It is damaged. Copy or make it again."
    return "It may be cut short, or of a kind that is not supported. Copy or export it again."
