"""A wind turbine's power curve, and wind shear."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from sunwind.base.parameters import BadKey, FilePath, Number, Parameters
from sunwind.tables.power_curve import read_power_curve

Floats = NDArray[np.float64]
Speed = Annotated[Number, Field(ge=0, le=100)]
_EXPONENTS = {"linear": 1, "quadratic": 2, "cubic": 3}
_FORMS = ("file", "points", "pieces")


def sheared(speed: Any, height: float, hub_height: float, exponent: float) -> Any:
    """The wind speed at `hub_height` (m), from that at `height` (m), by the power law."""
    return speed * (hub_height / height) ** exponent


class Piece(Parameters):
    """kW = a·v² + b·v + c between two wind speeds."""

    start: Speed = Field(alias="from")
    """The lower wind speed, m/s."""
    to: Speed
    """The upper wind speed, m/s."""
    a: Number = 0.0
    """kW per (m/s)²."""
    b: Number = 0.0
    """kW per m/s."""
    c: Number = 0.0
    """kW."""


class PowerCurve(Parameters):
    """Power against wind speed, from a `file`, `points`, `pieces` or `shape`. Zero beyond its ends.

    A bare path stands for `file`. Negative power, which some curves give for standby, counts as 0.
    """

    file: FilePath | None = None
    """A table of wind speed and power, with the units in its headings."""
    points: tuple[tuple[Speed, Number], ...] | None = Field(None, min_length=2)
    """Pairs of m/s and kW."""
    pieces: tuple[Piece, ...] | None = Field(None, min_length=1)
    """Quadratics, each over its own range of wind."""
    shape: Literal["linear", "quadratic", "cubic"] = "cubic"
    """The rise from `cut_in` to `rated_wind`."""
    cut_in: Speed = 3.0
    """The cut-in wind speed, m/s."""
    rated_wind: Speed = 12.0
    """The rated wind speed, m/s."""
    cut_out: Speed = 25.0
    """The cut-out wind speed, m/s."""
    kw: Annotated[Number, Field(gt=0)] | None = None
    """One turbine's rating, on which its cost is based. By default, the curve's highest power."""

    _points: tuple[tuple[float, float], ...] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        plain = sorted({"shape", "cut_in", "rated_wind", "cut_out"} & self.model_fields_set)
        if forms and (others := forms[1:] + plain):
            raise BadKey(others[0], f"does not go with '{forms[0]}'. Remove it.")
        if not self.cut_in < self.rated_wind <= self.cut_out:
            raise BadKey("rated_wind", "must lie between cut_in and cut_out.")
        self._points = self._points or (read_power_curve(self.file) if self.file else self.points)
        if self.points and any(b[0] <= a[0] for a, b in pairwise(self.points)):
            raise BadKey("points", "the wind speeds must rise.")
        ends = [end for piece in self.pieces or () for end in (piece.start, piece.to)]
        if ends != sorted(ends):
            raise BadKey("pieces", "must be in order of wind speed, and not overlap.")
        if forms and self.rating <= 0:
            raise BadKey(forms[0], "gives no power at any wind speed.")
        return self

    @property
    def has_rating(self) -> bool:
        """Whether the rated power is known. A `shape` with no `kw` is normalised to 1 kW."""
        return bool(self.kw or self._points or self.pieces)

    @property
    def rating(self) -> float:
        """The rated power, kW."""
        corners = [speed for speed, _ in self._points or ()]
        return self.kw or float(self.power(np.append(np.arange(0, 10001) / 100, corners)).max())

    def power(self, wind: Floats) -> Floats:
        """The output (kW) at these wind speeds (m/s)."""
        if self._points:
            speeds, powers = np.array(self._points).T
            return np.interp(wind, speeds, np.maximum(powers, 0.0), left=0.0, right=0.0)
        if self.pieces:
            within = [(each.start <= wind) & (wind <= each.to) for each in self.pieces]
            values = [np.polyval([each.a, each.b, each.c], wind) for each in self.pieces]
            return np.maximum(np.select(within, values), 0.0)
        n = _EXPONENTS[self.shape]
        rise = (wind**n - self.cut_in**n) / (self.rated_wind**n - self.cut_in**n)
        return (self.kw or 1.0) * np.clip(rise, 0.0, 1.0) * (wind <= self.cut_out)


def _spelled_out(value: Any) -> Any:
    if isinstance(value, str | Path):
        return {"file": value}
    return {"points": value} if isinstance(value, list | tuple) else value


AnyPowerCurve = Annotated[PowerCurve, BeforeValidator(_spelled_out)]
