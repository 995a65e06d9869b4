"""A source's way onto the bus: directly, or through a converter and its controller."""

import functools
from typing import Self

from pydantic import model_validator

from sunwind.base.parameters import BadKey
from sunwind.circuit.plant import Link
from sunwind.controllers.control import Stage
from sunwind.controllers.custom import AnyControl
from sunwind.converters.converter import Converter, OperatingPoint
from sunwind.system.component import Assembly, Component


class Feeder(Component):
    converter: Converter | None = None
    """Between the source and the bus. Without one, they are joined directly."""
    control: AnyControl | None = None
    """What sets the converter's duty."""

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if self.converter and not self.control:
            raise BadKey("control", 'is missing. Open loop is { type = "fixed-duty", duty = 0.5 }.')
        if self.control and not self.converter:
            raise BadKey("converter", "is missing, so the controller has no duty to set.")
        return self

    def connect(
        self,
        assembly: Assembly,
        name: str,
        source: Link,
        point: OperatingPoint | None,
        input_range: tuple[float, float],
    ) -> None:
        """Add the converter and controller, starting at `point` or else from rest."""
        converter, plant = self.converter, assembly.plant
        if not converter or not self.control:
            return

        @functools.cache
        def steady_duty(input_voltage: float, output_voltage: float) -> float:
            return converter.operating_point(input_voltage, output_voltage, assembly.demand).duty

        stage = Stage(
            plant=plant,
            name=name,
            source=source,
            bus=assembly.bus,
            period=1 / converter.frequency,
            max_duty=converter.max_duty,
            start_duty=point.duty if point else 0.0,
            input_range=input_range,
            steady_duty=steady_duty,
        )
        plant.model.start_duties[name] = stage.start_duty
        duty = self.control.build(stage)
        converter.build(plant, name, (source, assembly.bus), duty, point.states if point else {})
        suffix = "" if assembly.lone_converter else f"_{name}"
        assembly.show(f"duty{suffix}", duty, "", featured=assembly.lone_converter)
        for inner, (signal, unit) in converter.inner_signals(name, plant.switched).items():
            assembly.show(inner + suffix, signal, unit)
