"""A user's own controller, written as a plain Python class."""

import inspect
import math
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from sunwind.base.errors import InputError, SimulationError
from sunwind.base.signal import Signal
from sunwind.controllers.control import Control, Stage


class PythonControl(Control):
    """Calls `controller.update(...)` for the duty, every `controller.period` s.

    The parameters of `update` name the signals that it reads, and may include `time`. With no
    `period` it runs once a switching period. Given a class, each run makes its own instance.
    """

    type: Literal["python"] = "python"
    controller: Any = Field(repr=False)  # Its memory address would enter the keys of cached maps.
    """The controller object or class. It can be given only from Python, not in a file."""

    @field_validator("controller")
    @classmethod
    def _check(cls, controller: Any) -> Any:
        if not _is_controller(controller):
            raise InputError("must be a Python object with an `update` method that gives the duty.")
        return controller

    def build(self, stage: Stage) -> Signal:
        builder = stage.builder
        given = self.controller
        controller: Any = given() if inspect.isclass(given) else given
        title = type(controller).__name__
        period = getattr(controller, "period", stage.period)
        if not isinstance(period, Real) or not 0 < float(period) < math.inf:
            raise InputError(f"{title}.period must be a positive time in s, not {period!r}.")
        parameters = inspect.signature(controller.update).parameters
        fields = {name: name if name == "time" else f"read_{name}" for name in parameters}

        def step(values: dict[str, float]) -> float:
            duty = controller.update(**{name: values[field] for name, field in fields.items()})
            if not isinstance(duty, Real) or not math.isfinite(duty):
                raise SimulationError(
                    f"At {values['time']:.6g} s, {title}.update gave {duty!r}, which is no duty."
                )
            return min(max(float(duty), 0.0), 1.0)

        read = {field: name for name, field in fields.items() if name != "time"}
        block = builder.diagram.add_python(f"{stage.name}.python", step, float(period), list(read))

        def connect() -> None:
            try:
                block.set(**{field: builder.model.resolve(name) for field, name in read.items()})
            except InputError as error:
                raise InputError(f"{title}.update: its parameters name signals. {error}") from None

        builder.afterwards.append(connect)
        return block["output"]


def _is_controller(value: Any) -> bool:
    return callable(getattr(value, "update", None)) and not hasattr(value, "__iter__")


def _wrapped(value: Any) -> Any:
    return PythonControl(controller=value) if _is_controller(value) else value


AnyControl = Annotated[Control, BeforeValidator(_wrapped)]
