"""Help pages that show what a person would type, and not the types of Python."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class PlainCommand(TyperCommand):
    """A command whose help shows each option's placeholder, and none for flags and arguments."""

    def get_params(self, ctx: Any) -> list[Any]:
        """List the parameters, as the help is to show them."""
        return _without_types(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """List the words of the usage line, without the braces that mark a required one."""
        return [
            piece.replace("{", "").replace("}", "") for piece in super().collect_usage_pieces(ctx)
        ]


class PlainGroup(TyperGroup):
    """The program itself, with the same kind of help."""

    def get_params(self, ctx: Any) -> list[Any]:
        """List the parameters, as the help is to show them."""
        return _without_types(super().get_params(ctx))


def _without_types(parameters: list[Any]) -> list[Any]:
    # Typer has no setting for this. Versions before it showed Python's types never call the method.
    for each in parameters:
        if each.param_type_name == "argument" or each.is_flag:
            each.display_type_rich = lambda ctx: None
    return parameters
