"""Options from a TOML file, under those given directly."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.text import read_text
from tfmseries.options.settings import FILE_OPTIONS, Settings, overriding


def read_settings(options: Mapping[str, Any]) -> Settings:
    """Parse options into settings, with those of a `config` file where none is given."""
    return Settings.parse(with_config(options))


def with_config(options: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the given options over those in the file that `config` names."""
    given = {name: value for name, value in options.items() if value is not None}
    if (config := given.pop("config", None)) is not None:
        if not isinstance(config, str | os.PathLike):
            raise InputError(
                f"config must be the path of a TOML file, and not {type(config).__name__}."
            )
        given = overriding(_read(Path(config)), given)
    return given


def _read(path: Path) -> dict[str, Any]:
    with reading(path):
        try:
            table = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f'{path} is not valid TOML: {error}. Write lines like young-modulus = "15kPa".'
            ) from None
    return relative_to(path.parent, {name.replace("-", "_"): v for name, v in table.items()})


def relative_to(folder: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """Resolve the files that the options name against `folder`, where they exist there."""
    return {
        name: os.fspath(folder / value)
        if name in FILE_OPTIONS and isinstance(value, str) and (folder / value).exists()
        else value
        for name, value in options.items()
    }
