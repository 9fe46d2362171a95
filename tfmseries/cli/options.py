"""Command-line options, made from the one table in `settings`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from tfmseries.settings import OPTIONS, Option, flag

Command = TypeVar("Command", bound=Callable[..., None])

_CONFIG = Option("Running", "FILE.toml", "Options by the same names; those given here win.", str)


def with_options(*groups: str) -> Callable[[Command], Command]:
    """Give a command that takes `**options` the options of these groups."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        named = [each for each in own if each.kind is not each.VAR_KEYWORD]
        table = {**OPTIONS, "config": _CONFIG}
        named += [_parameter(name, each) for name, each in table.items() if each.group in groups]
        command.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
        return command

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    # Values stay text here, so that every way of giving an option gets the same checks.
    kind: Any = (str if option.metavar else bool) | None
    declared = typer.Option(
        flag(name), help=option.help, metavar=option.metavar, rich_help_panel=option.group
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, declared]
    )
