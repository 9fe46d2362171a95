"""Command-line options, made from their one declaration in `options`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from tfmseries.options.declaration import CONFIG, Option, OptionGroup, flag
from tfmseries.options.running import RunningOptions

Command = TypeVar("Command", bound=Callable[..., None])


def with_options(*groups: type[OptionGroup]) -> Callable[[Command], Command]:
    """Give a command that takes `**options` the options of these groups."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        named = [each for each in own if each.kind is not each.VAR_KEYWORD]
        declared = [(*pair, group.TITLE) for group in groups for pair in group.declared().items()]
        named += [
            _parameter(*row) for row in sorted(declared, key=lambda row: row[0] != "young_modulus")
        ]
        if RunningOptions in groups:
            named.append(_parameter("config", CONFIG, RunningOptions.TITLE))
        command.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
        return command

    return decorate


def _parameter(name: str, option: Option, panel: str) -> inspect.Parameter:
    # Values stay text here, so that every way of giving an option gets the same checks.
    kind: Any = (str if option.metavar else bool) | None
    declared = typer.Option(
        flag(name),
        help=option.help,
        metavar=option.metavar,
        rich_help_panel=None if option.common else panel,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, declared]
    )
