"""What makes a function public: its options are shown, and its arguments are checked."""

import inspect
import numbers
import os
import textwrap
import types
import typing
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from threading import Event
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from tfmseries.errors import InputError
from tfmseries.options.declaration import CONFIG, Option, OptionGroup, without_flags
from tfmseries.options.running import RunningOptions

Function = TypeVar("Function", bound=Callable[..., Any])

_PATH: Any = str | os.PathLike[str]
# What may be passed, by the form that the command line shows. Any other option takes a text.
_TYPES: dict[str | None, Any] = {
    None: bool,
    "N": float,
    "MM": float,
    "PX": int,
    "N|NAME": int | str,
    "N|max|mean": int | str,
    "N|RULE": float | str,
    "[LOW:]HIGH": float | tuple[float, float],
    "x0,y0,x1,y1": tuple[float, float, float, float],
    "LIST": list[str] | str,
    "STORE,...": list[_PATH],
    "FILE": _PATH,
    "FILE.toml": _PATH,
}
_ARRAYS = ("mask", "cells", "noise_region", "reference")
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
_WORDS |= {bool: "True or False", Callable: "a function", Event: "a threading.Event"}
_SLOT = "**options\n"


def public(
    *groups: type[OptionGroup], unchecked: tuple[str, ...] = ()
) -> Callable[[Function], Function]:
    """The options of these `groups` join the signature, and the docstring where `**options` stands.

    An argument that does not fit its annotation raises `InputError`, unless it is `unchecked`.
    """

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)

        @wraps(function)
        def checked(*arguments: Any, **named: Any) -> Any:
            for name, value in own.bind(*arguments, **named).arguments.items():
                if name not in unchecked:
                    _check(own.parameters[name], value)
            return function(*arguments, **named)

        if groups:
            _show_options(checked, own, groups)
        return cast(Function, checked)

    return decorate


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


def _show_options(
    function: Any, own: inspect.Signature, groups: tuple[type[OptionGroup], ...]
) -> None:
    declared = [
        (f.name, f.metadata["option"], f.default, f.type) for g in groups for f in fields(g)
    ]
    if RunningOptions in groups:
        declared.append(("config", CONFIG, None, None))
    *named, rest = own.parameters.values()
    entries = []
    for name, option, default, parsed in sorted(
        declared, key=lambda row: (row[0] != "young_modulus", not row[1].common)
    ):
        kind = int if parsed in (int, int | None) else _TYPES.get(option.metavar, str)
        words = _type_in_words(kind, name)
        kind = _PATH | np.ndarray | xr.DataArray if name in _ARRAYS else kind
        kind = kind | int if name == "reference" else kind
        default = None if isinstance(default, frozenset) else default
        annotation = kind | None if default is None else kind
        named.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
        )
        function.__annotations__[name] = annotation
        entries.append(_entry(name, words, option))
    function.__signature__ = own.replace(parameters=[*named, rest])
    if function.__doc__:  # Python may have been told to drop it
        entries.append(f"{_SLOT}    Any other name raises `InputError`.\n")
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(_SLOT, "".join(entries))


def _type_in_words(kind: Any, name: str) -> str:
    if name in _ARRAYS:
        return "str, int, path or array" if name == "reference" else "str, path or array"
    return " or ".join("path" if each is os.PathLike else each.__name__ for each in _classes(kind))


def _entry(name: str, kind: str, option: Option) -> str:
    meaning = textwrap.fill(
        without_flags(option.help), 96, initial_indent="    ", subsequent_indent="    "
    )
    return f"{name} : {kind}\n{meaning}\n"
