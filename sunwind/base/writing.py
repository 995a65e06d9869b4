"""Creates files without overwriting existing ones."""

from collections.abc import Mapping
from pathlib import Path

from sunwind.base.errors import InputError


def write_new(files: Mapping[Path, bytes]) -> None:
    """Create all of `files` or none of them, and overwrite nothing."""
    created: list[Path] = []
    try:
        for path, data in files.items():
            with path.open("xb") as stream:
                created.append(path)
                stream.write(data)
    except BaseException as error:
        for done in created:
            done.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"{path} already exists. Move or rename it first.") from error
        if isinstance(error, OSError):
            raise InputError(f"{path} could not be written: {error.strerror}.") from error
        raise
