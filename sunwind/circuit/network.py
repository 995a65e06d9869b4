"""Nodal analysis: the linear equations of a circuit in each state of its switches and diodes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.checks import check_elements, listed
from sunwind.circuit.elements import (
    GROUND,
    Branch,
    Capacitor,
    Coupling,
    CurrentSource,
    Diode,
    Element,
    Inductor,
    Resistor,
    Switch,
    Transconductor,
    VoltageAmplifier,
    VoltageSource,
)
from sunwind.circuit.expression import Current, Voltage
from sunwind.circuit.sources import UNITY, Matrix, SourceStates
from sunwind.circuit.storage import capacitor_storage, inductor_storage
from sunwind.circuit.topology import Forest

# Beyond these, slow dynamics would be lost in the rounding of fast ones.
LEAST_RESISTANCE = 1e-6
MOST_OFF_RESISTANCE = 1e9
MOST_STATES = 200


@dataclass(frozen=True)
class Equations:
    """One switch state. z is the sources' states followed by the circuit's own."""

    dynamics: Matrix  # dz/dt = dynamics·z
    solution: Matrix  # node voltages and branch currents = solution·z
    guards: Matrix  # each self-switching device keeps its state while its row·z is not negative


class Network:
    """A circuit, numbered and reduced to independent states."""

    def __init__(self, elements: Sequence[Element]) -> None:
        check_elements(elements)
        self.branches = _regularised(elements)
        self.nodes = list(
            dict.fromkeys([GROUND, *(n for b in self.branches for n in (b.plus, b.minus))])
        )
        self._node = {node: index for index, node in enumerate(self.nodes)}
        self._branch = {b.name.lower(): len(self.nodes) + i for i, b in enumerate(self.branches)}
        sources = [b for b in self.branches if isinstance(b, VoltageSource | CurrentSource)]
        self.sources = SourceStates(sources)
        self._values = dict(zip((s.name for s in sources), self.sources.values, strict=True))
        self._values[""] = np.zeros(self.sources.size)
        couplings = [element for element in elements if isinstance(element, Coupling)]
        self.capacitors = capacitor_storage(self.branches, self._values)
        self.inductors = inductor_storage(self.branches, couplings, self._values)
        self.size = self.sources.size + self.capacitors.size + self.inductors.size
        if self.size > MOST_STATES:
            raise InputError(f"The circuit has {self.size} states; the limit is {MOST_STATES}.")
        self._charges = slice(self.sources.size, self.sources.size + self.capacitors.size)
        self._fluxes = slice(self._charges.stop, self.size)
        # Devices that switch themselves come first, so that guards and devices share numbers.
        devices = [b for b in self.branches if isinstance(b, Switch | Diode)]
        self.devices = sorted(devices, key=is_commanded)
        self.guarded = sum(not is_commanded(device) for device in devices)
        self._known = len(self.nodes) + len(self.branches)
        self._assemble()

    def selector(self, quantity: Hashable) -> Matrix:
        """The row that picks a Voltage or Current out of `Equations.solution`; else zeros."""
        row = np.zeros(self._known)
        if isinstance(quantity, Voltage):
            row[self._node_index(quantity.plus)] += 1
            row[self._node_index(quantity.minus)] -= 1
        elif isinstance(quantity, Current):
            if quantity.element.lower() not in self._branch:
                raise InputError(
                    f"There is no element '{quantity.element}'. "
                    + suggestion(quantity.element, (branch.name for branch in self.branches))
                )
            row[self._branch[quantity.element.lower()]] = 1
        return row

    def initial_state(self, node_voltages: Mapping[str, float]) -> Matrix:
        """z from the elements' initial values, sharing charge and flux where they disagree."""
        nodes = np.zeros(len(self.nodes))
        for node, voltage in node_voltages.items():
            nodes[self._node_index(node)] = voltage
        voltages, currents = [], []
        for branch in self.branches:
            if isinstance(branch, Capacitor):
                across = nodes[self._node[branch.plus]] - nodes[self._node[branch.minus]]
                voltages.append(across if branch.initial is None else branch.initial)
            elif isinstance(branch, Inductor):
                currents.append(branch.initial or 0.0)
        charges = self.capacitors.states_for(np.array(voltages))
        fluxes = self.inductors.states_for(np.array(currents))
        return np.concatenate([self.sources.initial, charges, fluxes])

    def stored_energy(self, state: Matrix) -> tuple[float, float]:
        """In the capacitors and in the inductors, in J."""
        sources = state[: self.sources.size]
        return (
            self.capacitors.energy(state[self._charges], sources),
            self.inductors.energy(state[self._fluxes], sources),
        )

    def state_weights(self) -> Matrix:
        """The capacitance or inductance of each of the circuit's own states, to compare them by."""
        parts = (self.capacitors, self.inductors)
        return np.concatenate(
            [np.diag(part.by_state.T @ part.matrix @ part.by_state) for part in parts]
        )

    def holder_of_largest(self, state: Matrix) -> Branch:
        """The element to name when a state has run away."""
        sizes = np.nan_to_num(np.abs(state), nan=np.inf)
        held = [
            (np.abs(row) @ np.minimum(sizes[states], 1e300), element)
            for storage, states in (
                (self.capacitors, self._charges),
                (self.inductors, self._fluxes),
            )
            for row, element in zip(storage.by_state, storage.elements, strict=True)
        ]
        return max(held, key=lambda pair: pair[0])[1] if held else self.branches[0]

    def equations(self, closed: Sequence[bool]) -> Equations:
        """Solve the network with each of `devices` closed or open."""
        matrix, given = self._matrix.copy(), self._given.copy()
        for device, is_closed in zip(self.devices, closed, strict=True):
            resistance = device.on_resistance if is_closed else device.off_resistance
            drop = 0.0
            if isinstance(device, Diode) and is_closed:
                drop = device.forward_voltage * (1 - resistance / device.off_resistance)
            row, scale = self._branch[device.name.lower()], max(resistance, 1.0)
            matrix[row, row], given[row, UNITY] = -resistance, drop
            matrix[row] /= scale
            given[row] /= scale
        solution = self._solve(matrix, given)
        dynamics = np.zeros((self.size, self.size))
        count = self.sources.size
        dynamics[:count, :count] = self.sources.dynamics
        dynamics[count:] = solution[self._known :][: self.size - count]
        guards = np.zeros((self.guarded, self.size))
        for index in range(self.guarded):
            guards[index] = self._guard(self.devices[index], closed[index], solution)
        return Equations(dynamics, solution[: self._known], guards)

    def _guard(self, device: Switch | Diode, closed: bool, solution: Matrix) -> Matrix:
        if isinstance(device, Diode) and closed:
            row = solution[self._branch[device.name.lower()]].copy()
            row[UNITY] -= device.forward_voltage / device.off_resistance
            return row
        if isinstance(device, Diode):
            plus, minus, level = device.plus, device.minus, device.forward_voltage
        else:
            plus, minus = device.control[0], device.control[1]
            level = device.threshold + (-device.hysteresis if closed else device.hysteresis)
        row = solution[self._node[plus]] - solution[self._node[minus]]
        row[UNITY] -= level
        return row if closed else -row

    def _solve(self, matrix: Matrix, given: Matrix) -> Matrix:
        factors, pivots, solution, singular = lapack.dgesv(matrix, given)
        if singular or not np.isfinite(solution).all():
            weights = np.abs(np.linalg.svd(matrix)[0][:, -1])[len(self.nodes) : self._known]
            blamed = [b for b, w in zip(self.branches, weights, strict=True) if w > 1e-6]
            raise InputError(
                f"{listed(blamed)}: these elements leave a voltage or current undefined. "
                "Give the loop a resistance, or the node a path to ground."
            )
        # One refinement recovers the small entries beside conductances 1e15 times larger.
        return solution + lapack.dgetrs(factors, pivots, given - matrix @ solution)[0]

    def _node_index(self, node: str) -> int:
        if node in self._node:
            return self._node[node]
        for name, index in self._node.items():
            if name.lower() == node.lower():
                return index
        raise InputError(f"There is no node '{node}'. " + suggestion(node, self.nodes))

    def _assemble(self) -> None:
        """Unknowns: node voltages, branch currents, the states' rates, and the free currents.

        Each node's row is its current law, each branch's row its own law, and each state's row
        ties it to an independent capacitor's voltage or inductor's current.
        """
        count = self._known + self.size - self.sources.size + self.inductors.by_free.shape[1]
        self._matrix = matrix = np.zeros((count, count))
        self._given = given = np.zeros((count, self.size))
        known, sources = slice(self._known), slice(self.sources.size)
        for branch in self.branches:
            row = self._branch[branch.name.lower()]
            across = self.selector(Voltage(branch.plus, branch.minus))
            matrix[known, row] += across
            if isinstance(branch, Capacitor | CurrentSource | Transconductor):
                matrix[row, row] = 1.0
            else:
                matrix[row, known] = across
            match branch:
                case Resistor() | Inductor():
                    matrix[row, row] = -branch.resistance
                    if isinstance(branch, Resistor):
                        matrix[row] /= max(branch.resistance, 1.0)
                case VoltageSource() | CurrentSource():
                    given[row, sources] = self._values[branch.name]
                case VoltageAmplifier() | Transconductor():
                    matrix[row, known] -= branch.gain * self.selector(Voltage(*branch.control))
        self._assemble_storage()
        # Ground is at zero, and so is one node of each part that floats.
        parts = Forest(b for b in self.branches if not isinstance(b, CurrentSource))
        for node in {parts.root(node): node for node in reversed(self.nodes)}.values():
            matrix[self._node[node]] = 0.0
            matrix[self._node[node], self._node[node]] = 1.0

    def _assemble_storage(self) -> None:
        matrix, given, sources = self._matrix, self._given, slice(self.sources.size)
        shift = self._known - self.sources.size
        for storage, states in ((self.capacitors, self._charges), (self.inductors, self._fluxes)):
            rows = [self._branch[element.name.lower()] for element in storage.elements]
            rates = slice(states.start + shift, states.stop + shift)
            free = slice(rates.stop, rates.stop + storage.by_free.shape[1])
            matrix[rows, rates] = -storage.matrix @ storage.by_state
            given[rows, sources] = storage.matrix @ storage.by_source @ self.sources.dynamics
            for row, index in enumerate(storage.independent, start=rates.start):
                element = storage.elements[index]
                held = (
                    Voltage(element.plus, element.minus)
                    if storage is self.capacitors
                    else Current(element.name)
                )
                matrix[row, : self._known] = self.selector(held)
                matrix[row, free] = -storage.by_free[index]
                given[row, states] = storage.by_state[index]
                given[row, sources] = storage.by_source[index]


def is_commanded(device: Switch | Diode) -> bool:
    """Whether a block diagram, rather than the circuit, works the device."""
    return isinstance(device, Switch) and isinstance(device.control, str)


def _regularised(elements: Sequence[Element]) -> list[Branch]:
    """The branches, with the least resistance added that keeps every switch state solvable."""
    perfect = {
        name.lower()
        for element in elements
        if isinstance(element, Coupling) and abs(element.coefficient) > 1 - 1e-8
        for name in element.inductors
    }
    given = [element for element in elements if isinstance(element, Branch)]
    stiff = Forest(b for b in given if isinstance(b, VoltageSource | Capacitor))
    paths = Forest(b for b in given if not isinstance(b, Inductor | CurrentSource | Transconductor))
    branches: list[Branch] = []
    for branch in given:
        match branch:
            case Switch() | Diode():
                branch = replace(
                    branch,
                    on_resistance=min(
                        max(branch.on_resistance, LEAST_RESISTANCE), MOST_OFF_RESISTANCE
                    ),
                    off_resistance=min(branch.off_resistance, MOST_OFF_RESISTANCE),
                )
            case Resistor() if branch.resistance == 0:
                branch = replace(branch, resistance=LEAST_RESISTANCE)
            case Inductor() if branch.name.lower() in perfect:
                branch = replace(branch, resistance=max(branch.resistance, LEAST_RESISTANCE))
            case VoltageAmplifier() if not stiff.add(branch):
                # Across a capacitor, it would make a state of its own control voltage's rate.
                inner = f"{branch.name}#inner"
                branches.append(
                    Resistor(f"{branch.name}#series", branch.plus, inner, LEAST_RESISTANCE)
                )
                branch = replace(branch, plus=inner)
            case Transconductor() if paths.add(branch):
                branches.append(
                    Resistor(f"{branch.name}#shunt", branch.plus, branch.minus, MOST_OFF_RESISTANCE)
                )
        branches.append(branch)
    return branches
