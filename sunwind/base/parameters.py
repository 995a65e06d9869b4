"""Frozen, validated parameters, which Python and system files both supply."""

import builtins
import os
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from sunwind.base.cache import in_package
from sunwind.base.errors import InputError, suggestion
from sunwind.base.keys import element_label, get_key, with_key
from sunwind.base.subclasses import is_superseded, keep
from sunwind.base.units import parse_quantity

T = TypeVar("T")
Location = tuple[str | int, ...]
_MAX_PROBLEMS = 10
_LARGEST = 1e15


@dataclass(frozen=True)
class Origin:
    """The validation context: where the values came from."""

    folder: Path
    """What paths are relative to."""
    typed: frozenset[str] = frozenset()
    """Values typed on the command line. As paths, these are first sought in the working folder."""


class BadKey(InputError):
    """Raised by a validator of a whole table, to attribute the error to one key."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def quantity(unit: str) -> BeforeValidator:
    """Makes `Annotated[float, quantity(unit)]` take text such as "30 µH"."""

    def read(value: Any) -> float:
        if abs(number := parse_quantity(value, unit)) > _LARGEST:
            raise InputError(f"must be within ±{_LARGEST:g}, not {number:g}.")
        return number

    return BeforeValidator(read)


def _fraction(value: Any) -> float:
    number = parse_quantity(value, "%")
    if 1 < number <= 100 and "%" not in str(value):
        raise InputError(
            f'must be from 0 to 1, not {number:g}. For per cent, write "{number:g} %".'
        )
    return number


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise InputError(f"must be the path of a file, in quotes, not {reprlib.repr(value)}.")
    origin = info.context if isinstance(info.context, Origin) else Origin(Path())
    folders = [Path(), origin.folder] if str(value) in origin.typed else [origin.folder]
    name = os.path.expanduser(str(value).strip())
    # A file written on Windows should work elsewhere too.
    paths = [folder / form for folder in folders for form in (name, name.replace("\\", "/"))]
    for path in paths:
        if os.path.exists(path) and not os.path.isdir(path):
            return path.absolute()
    cause = "is a folder, not a file" if os.path.isdir(paths[-1]) else "does not exist"
    raise InputError(f"{str(paths[-1].absolute())!r} {cause}.")


def as_tuple(value: Any) -> tuple[Any, ...]:
    """The elements of a list, or else the one value, as a tuple."""
    return tuple(value) if isinstance(value, list | tuple) else (value,)


Volts = Annotated[float, quantity("V")]
Amperes = Annotated[float, quantity("A")]
Ohms = Annotated[float, quantity("Ω")]
Henries = Annotated[float, quantity("H")]
Farads = Annotated[float, quantity("F")]
Hertz = Annotated[float, quantity("Hz")]
Seconds = Annotated[float, quantity("s")]
Watts = Annotated[float, quantity("W")]
Joules = Annotated[float, quantity("J")]
Number = Annotated[float, quantity("")]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_fraction)]
FilePath = Annotated[Path, BeforeValidator(_existing_file)]
# `pv: Many[Array] = ()` takes both [pv] and [[pv]].
Many = Annotated[tuple[T, ...], BeforeValidator(as_tuple)]


class Parameters(BaseModel):
    """A frozen table of validated values. An invalid value raises InputError."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        defer_build=True,
    )

    if not TYPE_CHECKING:

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise explain(error, values, lambda _: type(self).__name__) from None

        # Otherwise pydantic would build nested tables through __init__, and lose both the
        # context and the path of the key.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if in_package(cls):
            return
        for field in cls.model_fields.values():
            if isinstance(field.default, str):  # A program may write one as "4.7 kΩ".
                field.validate_default = True

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in data.items():
            field = known.get(key) or cls.model_fields.get(key)
            if field is None:
                kind = known["type"].default if "type" in known else None
                whose = f" for the type '{kind}'" if isinstance(kind, str) else ""
                raise BadKey(str(key), f"unknown key{whose}. {suggestion(str(key), known)}")
            if isinstance(value, bool) and field.annotation in (int, float, int | None):
                raise BadKey(key, f"must be a number, not {str(value).lower()}.")
        return data

    @classmethod
    def from_table(cls, table: Any) -> Self:
        """Build parameters from nested dictionaries.

        Args:
            table: Keys and values, laid out as in a system file and in the same units.

        Returns:
            The validated parameters.

        Raises:
            InputError: A key is unknown or missing, or a value is invalid.

        >>> from sunwind import Rotor
        >>> Rotor.from_table({"rated_power": "5 kW"}).rated_power
        5000.0
        """
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise explain(error, table) from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """Copy the parameters, with some values changed.

        Args:
            changes: New values by dotted key, such as {"pv.roof.tilt": 20}. One of several tables
                is picked by its name or its position from 1.

        Returns:
            A validated copy.

        Raises:
            InputError: A key is unknown, or a value is invalid.

        >>> from sunwind import Rotor
        >>> Rotor(rated_power=5000).replace({"rated_wind": 10}).rated_wind
        10.0
        """
        table: Any = self
        for key, value in changes.items():
            table = with_key(table, key, value)
        return self.from_table(table)

    def get(self, key: str) -> Any:
        """Look up a value.

        Args:
            key: A dotted key, as for `replace`.

        Returns:
            The value, in its key's unit. A key that was not given has its default.

        Raises:
            InputError: There is no such key.

        >>> from sunwind import Rotor
        >>> Rotor(rated_power=5000).get("cut_out")
        25.0
        """
        return get_key(self, key)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """The values as dictionaries, with all the fields of each variant."""
        return super().model_dump(**{"serialize_as_any": True, **options})

    def model_dump_json(self, **options: Any) -> str:
        """The values as JSON, with all the fields of each variant."""
        return super().model_dump_json(**{"serialize_as_any": True, **options})


class Variant(Parameters):
    """The base of a family whose members are chosen by the key `type`.

    A field annotated with the family takes any subclass that has been imported and declares,
    say, `type: Literal["boost"] = "boost"`.
    """

    default_type: ClassVar[str | None] = None
    """The member to use where a table has no `type`."""

    type: str

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        keep(cls, cls.model_fields["type"].default)

    @classmethod
    def variants(cls) -> dict[str, builtins.type[Self]]:
        """The members of this family, by type."""
        found: dict[str, builtins.type[Self]] = {}
        for subclass in cls.__subclasses__():
            found |= subclass.variants()
        name = cls.model_fields["type"].default
        return (
            found | {name: cls} if isinstance(name, str) and not is_superseded(cls, name) else found
        )

    @model_validator(mode="wrap")
    @classmethod
    def _choose_member(cls, data: Any, handler: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if isinstance(data, str):
            data = {"type": data}
        if not isinstance(data, Mapping):
            return handler(data)
        members = cls.variants()
        own = cls.model_fields["type"].default
        name = data.get("type", own if isinstance(own, str) else cls.default_type)
        if not isinstance(name, str):
            raise BadKey("type", f"must be given, as one of: {', '.join(sorted(members))}.")
        if name not in members:
            raise BadKey("type", f"unknown type {name[:80]!r}. {suggestion(name, members)}")
        if members[name] is cls:
            return handler(data)
        return members[name].model_validate(data, context=info.context)


def explain(
    error: ValidationError, data: Any, place: Callable[[Location], str] | None = None
) -> InputError:
    """Pydantic's validation errors as one InputError, with a line each: place, key and cause.

    `place` names where a value came from, given its location in `data`.
    """
    details = error.errors(include_url=False)
    lines: dict[str, str] = {}
    for detail in details[: 10 * _MAX_PROBLEMS]:
        steps = list(_steps(detail, data))
        key = ".".join(label for _, label in steps if label)
        # A union fails once for each alternative, and a list is too short for its bad entries.
        if detail["type"] == "too_short" and any(seen.startswith(key) for seen in lines):
            continue
        where = place(tuple(part for part, _ in steps)) if place else ""
        lines.setdefault(key, ": ".join(filter(None, (where, key[:200], _cause(detail)))))
    shown = list(lines.values())
    more = ["... and more."] if len(shown) > _MAX_PROBLEMS else []
    return InputError("\n".join(shown[:_MAX_PROBLEMS] + more))


def _steps(detail: ErrorDetails, node: Any) -> Iterator[tuple[str | int, str]]:
    """Each part of the path to a bad value, with its label. Parts that pydantic adds are skipped."""
    location = detail["loc"]
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, BadKey):
        location = (*location, cause.key)
    names_key = detail["type"] == "missing" or isinstance(cause, BadKey)
    for depth, part in enumerate(location, start=1):
        if isinstance(part, int) and isinstance(node, list | tuple) and part < len(node):
            implied = len(node) == 1 and isinstance(node[0], Mapping | BaseModel)
            yield part, "" if implied else element_label(node, part)
            node = node[part]
        elif isinstance(node, Mapping) and part in node:
            yield part, str(part)
            node = node[part]
        elif isinstance(part, str) and names_key and depth == len(location):
            yield part, part


_CAUSES = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list in square brackets",
    "string_type": "must be text in quotes",
    "too_short": "must have {min_length} or more entries",
    "too_long": "must have at most {max_length} entries",
}


def _cause(detail: ErrorDetails) -> str:
    context = detail.get("ctx", {})
    if "error" in context:
        return str(context["error"])
    if detail["type"] == "missing":
        return "is missing, and has no default."
    if detail["type"] in _CAUSES:
        cause = _CAUSES[detail["type"]].format(**context)
    else:
        cause = detail["msg"].replace("Input should", "must")
    return f"{cause}, not {reprlib.repr(detail['input'])}."
