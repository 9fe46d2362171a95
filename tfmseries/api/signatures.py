"""What makes a function public: its options are shown, and its arguments are checked."""

import inspect
import numbers
import os
import textwrap
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import wraps
from threading import Event
from typing import Any, TypeVar, cast

import numpy as np

from tfmseries.api.keywords import Array
from tfmseries.errors import InputError
from tfmseries.options.declaration import CONFIG, Option, without_flags
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.options.settings import ALL_GROUPS

Function = TypeVar("Function", bound=Callable[..., Any])

_DECLARED: dict[str, tuple[Option, object]] = {  # each option with its default
    each.name: (each.metadata["option"], each.default)
    for group in (*ALL_GROUPS, FigureOptions, MapOptions)
    for each in fields(group)
} | {"config": (CONFIG, None)}
_STAND_INS: dict[Any, Any] = {
    int: numbers.Integral,
    float: numbers.Real,
    bool: (numbers.Integral, np.bool_, types.NoneType),
}
_WORDS: dict[Any, str] = {
    str: "a text",
    os.PathLike: "a path",
    int: "a whole number",
    float: "a number",
}
_WORDS |= {
    bool: "True or False",
    Sequence: "a list",
    Callable: "a function",
    Event: "a threading.Event",
}
_TYPE_NAMES: dict[Any, str] = {os.PathLike: "path", Array: "array", Sequence: "list"}
_CHECKED_LATER = ("inputs", "options")  # their readers and parsers say more about what is wrong
_SLOT = "**options\n"


def public(function: Function) -> Function:
    """Check a function's arguments against their annotations, and show its options in `help()`.

    The options are the keys of the `TypedDict` that `**options` unpacks. They join the signature,
    and the docstring where `**options` stands.
    """
    own = inspect.signature(function)

    @wraps(function)
    def checked(*arguments: Any, **named: Any) -> Any:
        for name, value in own.bind(*arguments, **named).arguments.items():
            if name not in _CHECKED_LATER:
                _check(own.parameters[name], value)
        return function(*arguments, **named)

    if "options" in own.parameters:
        _show_options(checked, own)
    return cast(Function, checked)


def _check(parameter: inspect.Parameter, given: Any) -> None:
    kinds = _classes(parameter.annotation)
    for value in given if parameter.kind is parameter.VAR_POSITIONAL else [given]:
        if Any not in kinds and not any(isinstance(value, _STAND_INS.get(k, k)) for k in kinds):
            needed = [_WORDS.get(k, f"a {k.__name__}") for k in kinds if k is not types.NoneType]
            needed = [word for word in needed if not (word == "a text" and "a path" in needed)]
            raise InputError(
                f"{parameter.name} must be {' or '.join(needed)}, and not {type(value).__name__}."
            )


def _classes(annotation: Any) -> list[Any]:
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    members = typing.get_args(annotation) if is_union else [annotation]
    return [typing.get_origin(each) or each for each in members]


def _show_options(function: Any, own: inspect.Signature) -> None:
    *named, rest = own.parameters.values()
    annotations = typing.get_type_hints(typing.get_args(rest.annotation)[0])
    entries = []
    for name in sorted(
        annotations, key=lambda n: (n != "young_modulus", not _DECLARED[n][0].common)
    ):
        (option, default), annotation = _DECLARED[name], annotations[name]
        default = None if isinstance(default, frozenset) else default
        named.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
        )
        function.__annotations__[name] = annotation
        entries.append(_entry(name, _type_in_words(annotation), option))
    function.__signature__ = own.replace(parameters=[*named, rest])
    if function.__doc__:  # Python may have been told to drop it
        entries.append(f"{_SLOT}    Any other name raises `InputError`.\n")
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(_SLOT, "".join(entries))


def _type_in_words(annotation: Any) -> str:
    kinds = [kind for kind in _classes(annotation) if kind is not types.NoneType]
    return " or ".join(_TYPE_NAMES.get(kind, kind.__name__) for kind in kinds)


def _entry(name: str, kind: str, option: Option) -> str:
    meaning = textwrap.fill(
        without_flags(option.help), 96, initial_indent="    ", subsequent_indent="    "
    )
    return f"{name} : {kind}\n{meaning}\n"
