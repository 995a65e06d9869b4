"""Voltage-oriented control of a grid-tied inverter: PLL, and decoupled dq current loops.

Input and output vectors are in a frame that rotates at the nominal grid frequency. The PLL finds
the voltage's angle in that frame, and the current loops work at that angle.
"""

import cmath
import math

from sunwind.blocks.block import Block
from sunwind.blocks.frames import to_vector
from sunwind.blocks.numerics import clip
from sunwind.controllers.pi import integrator_share

SENSOR_BANDWIDTH = 1500.0  # rad/s, of the filter on the measured voltage


class Park(Block):
    """Park transform, from abc to the dq frame that rotates at `nominal_speed` (rad/s)."""

    nominal_speed: float
    a: float
    b: float
    c: float
    d: float
    q: float

    def step(self) -> None:
        vector = to_vector(self.a, self.b, self.c, self.nominal_speed * self.time)
        self.d, self.q = vector.real, vector.imag


class VoltageSensor(Block):
    """The voltage at the point of connection, low-pass filtered so that no ripple is sampled.

    That voltage is e + (R + jωL)·i + L·di/dt. Its filtered value is the state plus ω_filter·L·i,
    which needs no derivative.
    """

    nominal_speed: float
    inductance: float
    resistance: float
    emf_d: float
    emf_q: float
    current_d: float
    current_q: float
    state_d: float
    state_d_rate: float
    state_q: float
    state_q_rate: float
    d: float
    q: float

    def step(self) -> None:
        current = complex(self.current_d, self.current_q)
        measured = (
            complex(self.state_d, self.state_q) + SENSOR_BANDWIDTH * self.inductance * current
        )
        impedance = complex(self.resistance, self.nominal_speed * self.inductance)
        rate = SENSOR_BANDWIDTH * (complex(self.emf_d, self.emf_q) + impedance * current - measured)
        self.state_d_rate, self.state_q_rate = rate.real, rate.imag
        self.d, self.q = measured.real, measured.imag


class Pll(Block):
    """A synchronous-frame PLL, which drives the q-axis voltage to zero. The gains act on it per unit."""

    kp: float
    ki: float
    nominal_speed: float
    nominal_voltage: float
    voltage_d: float
    voltage_q: float
    bias: float  # rad, by which to lead the voltage
    angle: float
    angle_rate: float
    offset: float  # rad/s
    offset_rate: float
    frequency: float  # Hz

    def step(self) -> None:
        voltage = complex(self.voltage_d, self.voltage_q) * cmath.exp(-1j * self.angle)
        # Off the nominal frequency the sensor lags, by a known angle.
        error = (
            voltage * complex(1, self.offset / SENSOR_BANDWIDTH)
        ).imag / self.nominal_voltage + self.bias
        self.offset_rate = self.ki * error
        self.angle_rate = self.offset + self.kp * error
        self.frequency = (self.nominal_speed + self.offset) / math.tau


class CurrentControl(Block):
    """Decoupled dq current loops. The output is the modulation vector: bridge over bus voltage."""

    kp: float  # Ω
    ki: float  # Ω/s
    reactance: float  # of the filter's series inductance, for decoupling
    susceptance: float  # of its capacitors, whose current the bridge must add
    current_limit: float
    modulation_limit: float
    least_voltage: float
    bus_voltage: float
    angle: float
    voltage_d: float
    voltage_q: float
    current_d: float
    current_q: float
    id_ref: float
    reactive_power: float
    integral_d: float
    integral_d_rate: float
    integral_q: float
    integral_q_rate: float
    id: float
    iq: float
    reference_magnitude: float  # A, of the current reference
    modulation_depth: float  # 1 at the limit of the bridge's voltage
    d: float
    q: float

    def step(self) -> None:
        rotation = cmath.exp(1j * self.angle)
        voltage = complex(self.voltage_d, self.voltage_q) / rotation
        current = complex(self.current_d, self.current_q) / rotation
        self.id, self.iq = current.real, current.imag
        # Active current has priority, since it regulates the bus. Reactive current gets the rest.
        room = math.sqrt(max(self.current_limit**2 - self.id_ref**2, 0.0) + 1e-6)
        iq_ref = -self.reactive_power / (1.5 * max(voltage.real, self.least_voltage))
        iq_ref = clip(iq_ref + self.susceptance * voltage.real, -room, room)
        error = complex(self.id_ref, iq_ref) - current
        self.reference_magnitude = math.hypot(self.id_ref, iq_ref)
        command = voltage + 1j * self.reactance * current + self.kp * error
        command += complex(self.integral_d, self.integral_q)
        bus = max(self.bus_voltage, 1e-3)
        limit = self.modulation_limit * bus
        limited = command * min(limit / max(abs(command), 1e-12), 1.0)
        self.modulation_depth = abs(limited) / limit
        outward = (error * command.conjugate()).real
        rate = self.ki * error * integrator_share(abs(command) - abs(limited), outward, limit)
        self.integral_d_rate, self.integral_q_rate = rate.real, rate.imag
        modulation = limited * rotation / bus
        self.d, self.q = modulation.real, modulation.imag
