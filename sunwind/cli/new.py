"""`sunwind new`."""

from pathlib import Path
from typing import Annotated

import typer

from sunwind.cli import terminal
from sunwind.files.examples import copy_example, example_names, find_example


def new(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
) -> None:
    """List the bundled examples, or copy one here to edit."""
    if name is None:
        terminal.say("Bundled examples", "bold")
        terminal.say_rows((each, find_example(each).description) for each in example_names())
        terminal.say("Use a name as any command's INPUT, or copy one here: sunwind new NAME")
        return
    for path in copy_example(name.removesuffix(".toml"), Path()):
        terminal.say(f"Wrote {path}")
