"""The commands that help to write a config."""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lyapctl.cli.options import ConfigPath, Overrides, parsed
from lyapctl.errors import InputError

_log = logging.getLogger(__name__)


def validate(config: ConfigPath, overrides: Overrides = None) -> None:
    """Check a config without running it."""
    from lyapctl.config.loader import load_config
    from lyapctl.validation import validate as check

    description, warnings = check(load_config(config, parsed(overrides)))
    for warning in warnings:
        _log.warning(warning)
    print(f"{config} is valid: {description}")


def init(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Which example. Without one, they are listed.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace a file of the same name.")] = False,
) -> None:
    """Write a bundled example config into this folder."""
    from lyapctl.examples import example, example_files, groups, headline
    from lyapctl.storage.files import write_file

    if name is None:
        for title, paths in groups().items():
            print(f"{title}:")
            for path in paths:
                print(f"  {path.stem:<22}{headline(path)}")
        return
    source = example(name)
    files = {Path(path.name): path.read_bytes() for path in example_files(source)}
    for path, content in files.items():
        if force or not path.exists():
            continue
        if path.is_dir() or path.read_bytes() != content:
            raise InputError(f"{path} is already here, and differs. Replace it with --force.")
    for path, content in files.items():
        write_file(path, content)
    command = "sweep" if b"\nsweep:" in files[Path(source.name)] else "run"
    print(f"Wrote {' and '.join(map(str, files))}. Next: lyapctl {command} {source.name}")


def schema() -> None:
    """Print the JSON Schema of configs, for editors."""
    from lyapctl.config.model import Settings

    print(json.dumps(Settings.model_json_schema(), indent=2))
