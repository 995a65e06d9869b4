"""A system or netlist bundled with its input files, so that any machine can build a case."""

import functools
import hashlib
import inspect
import json
import os
import tempfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel, TypeAdapter, ValidationError

from sunwind.base.errors import InputError
from sunwind.base.keys import with_key
from sunwind.base.parameters import FilePath, Origin, explain
from sunwind.base.text import MAX_BYTES, read_text
from sunwind.circuit.circuit import Circuit
from sunwind.files.load import load, locate
from sunwind.files.system_file import read_override
from sunwind.files.toml_text import parse_toml
from sunwind.spice.reader import Netlist
from sunwind.system.system import System

Subject = System | Circuit
Changes = Mapping[str, Any]
_FILE: TypeAdapter[Path] = TypeAdapter(FilePath)


@dataclass(frozen=True)
class Attachment:
    """An input file's contents, in place of its path. `as_text` means that the path was a str."""

    path: str
    name: str
    digest: str
    packed: bytes = field(repr=False)
    as_text: bool

    @classmethod
    def of(cls, path: Path, as_text: bool) -> "Attachment":
        try:
            with path.open("rb") as stream:
                data = stream.read(MAX_BYTES + 1)  # Its reader will refuse one that is too long.
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        digest = hashlib.sha256(data).hexdigest()
        return cls(str(path), path.name, digest, zlib.compress(data, 1), as_text)

    def unpacked(self) -> Path:
        """The path of a local copy. The copy is reused, so that readers' caches stay valid."""
        path = Path(_scratch().name, self.digest[:32], self.name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            (aside := path.with_name(".part")).write_bytes(zlib.decompress(self.packed))
            aside.replace(path)
        return path


@dataclass(frozen=True)
class Recipe:
    """`root` is a netlist, a system, or the tables of a system file in `folder`.

    Cases change the file's tables rather than the checked system, just as `--set` does, so that
    an upkeep of "2 %" follows its price. `classes` are those of the system's extra tables, which
    are the user's own: a worker learns of them by unpickling the recipe.
    """

    root: Any
    folder: str = ""
    settings: Changes = field(default_factory=dict)
    classes: tuple[type, ...] = ()

    @classmethod
    def of(
        cls, source: "str | Path | Subject", overrides: Changes, dialect: str | None = None
    ) -> "Recipe":
        if isinstance(source, str | Path):
            loaded = load(source, overrides, dialect=dialect)
        elif dialect is None:
            loaded = source
        else:
            raise InputError("A dialect applies as a netlist is read. Give it to load() instead.")
        if isinstance(loaded, Circuit):
            if not isinstance(netlist := loaded.with_parameters(overrides).reread, Netlist):
                raise InputError("Only a circuit that was read from a netlist can be swept.")
            return cls(netlist)
        if not isinstance(loaded, System):
            raise TypeError(f"Expected a path or what load() gives, not a {type(source).__name__}.")
        if isinstance(source, str | Path):
            path = locate(source)
            plain = cls(parse_toml(read_text(path), str(path)), str(path.parent.absolute()))
        else:
            plain = cls(loaded, os.getcwd())
        settings = {key: plain.read(key, value) for key, value in overrides.items()}
        built = plain.build(settings)
        settings = {key: plain.packed(value, built) for key, value in settings.items()}
        assert isinstance(built, System)
        extra = (type(member) for table in (built.model_extra or {}).values() for member in table)
        classes = tuple(dict.fromkeys(extra))
        return cls(plain.packed(plain.root, built), plain.folder, settings, classes)

    @property
    def is_netlist(self) -> bool:
        return isinstance(self.root, Netlist)

    def read(self, key: str, value: Any) -> Any:
        """A value as `--set` reads it."""
        return value if self.is_netlist else read_override(key, value)

    def packed(self, value: Any, built: Subject | None) -> Any:
        """`value` with its file paths replaced by attachments.

        A string that is still a string in the validated system, `built`, is not taken as a path.
        """
        if self.is_netlist:
            return value
        kept: list[Any] = []
        _mapped(built, lambda leaf: kept.append(leaf) if isinstance(leaf, str | Path) else None)
        origin = self._origin([value])

        def attach(leaf: Any) -> Any:
            if not isinstance(leaf, str | Path):
                return leaf
            try:
                path = _FILE.validate_python(leaf, context=origin)
            except ValidationError:
                return leaf
            wanted = path in kept or not (built and (isinstance(leaf, Path) or leaf in kept))
            # A path that a setting has replaced is attached needlessly, which does no harm.
            return Attachment.of(path, isinstance(leaf, str)) if wanted else leaf

        return _mapped(value, attach)

    def build(self, changes: Changes) -> Subject:
        """The system or circuit with these changes, whose values come from `read`."""
        if self.is_netlist:
            return self.root(changes)
        changes = {**self.settings, **changes}
        table = _mapped(self.root, _unpack)
        for key, value in changes.items():
            table = with_key(table, key, _mapped(value, _unpack))
        try:
            return System.model_validate(table, context=self._origin(changes.values()))
        except ValidationError as error:
            raise InputError(self.restored(str(explain(error, table)), changes)) from None

    def restored(self, message: str, changes: Changes) -> str:
        """A message with the user's own paths in place of those of this machine's copies."""
        for file in attachments([self.root, self.settings, changes]):
            message = message.replace(str(file.unpacked()), file.path)
        return message

    def _origin(self, values: Any) -> Origin:
        typed = frozenset(str(value) for value in values if isinstance(value, str | Path))
        return Origin(Path(self.folder), typed)


def value_of(subject: Subject, key: str) -> Any:
    """The value of a system's dotted key, or of a netlist's parameter or part."""
    if isinstance(subject, System):
        return subject.get(key)
    assert isinstance(subject.reread, Netlist)
    return subject.reread.value(key)


def attachments(node: Any) -> list[Attachment]:
    found: list[Attachment] = []
    _mapped(node, lambda leaf: found.append(leaf) if isinstance(leaf, Attachment) else None)
    return found


def fingerprint(*inputs: Any) -> str:
    """A hash of the inputs. Files count by their names and contents, not by their folders."""
    return hashlib.sha256(json.dumps(inputs, default=_described).encode()).hexdigest()


def _described(node: Any) -> Any:
    if isinstance(node, Recipe):
        return node.root, node.settings, *map(_source_of, node.classes)
    if isinstance(node, Attachment):
        return node.name, node.digest
    if isinstance(node, Netlist):
        return [(card.text, card.scripted) for card in node.cards], node.given
    if isinstance(node, BaseModel):
        return type(node).__name__, dict(node), sorted(node.model_fields_set)
    if isinstance(node, Path):
        return str(node)
    # A user's own controller, say. One from a module is pickled only by its name.
    source = _source_of(node if inspect.isroutine(node) else type(node))
    return source, hashlib.sha256(cloudpickle.dumps(node)).hexdigest()


def _source_of(definition: Any) -> str:
    """The source code of a function or class, or "" if it is not available."""
    try:
        return inspect.getsource(definition)
    except (OSError, TypeError):
        return ""


def _mapped(node: Any, change: Callable[[Any], Any]) -> Any:
    """`node` with `change` applied to each leaf, without validation. None keeps the leaf."""
    if isinstance(node, BaseModel | Mapping):
        old = dict(node)
        new = {key: found for key in old if (found := _mapped(old[key], change)) is not old[key]}
        if not new:
            return node
        return node.model_copy(update=new) if isinstance(node, BaseModel) else old | new
    if type(node) in (list, tuple):
        items = [_mapped(item, change) for item in node]
        return node if all(a is b for a, b in zip(items, node, strict=True)) else type(node)(items)
    return node if (changed := change(node)) is None else changed


def _unpack(leaf: Any) -> Any:
    if not isinstance(leaf, Attachment):
        return leaf
    return str(leaf.unpacked()) if leaf.as_text else leaf.unpacked()


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="sunwind-", ignore_cleanup_errors=True)
