"""The two ways of stepping a mode, and the sparse factors behind both."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.simulation import prepare
from sunwind.solvers.switched.factors import refactor, solve
from sunwind.solvers.switched.solver import SwitchedSolver
from validation.large import cascaded, interleaved


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_updated_factors_solve_as_lapack_does(seed):
    solver = SwitchedSolver(prepare(sunwind.parse_netlist(interleaved(5)), None, None)[0])
    network, machine, random = solver.network, solver.machine, np.random.default_rng(seed)
    for _ in range(8):
        regions = machine.devices["region"] - machine.devices["first"]
        regions[random.integers(len(regions), size=2)] ^= 1
        machine.devices["region"] = machine.devices["first"] + regions
        state = random.normal(size=network.size)
        assert refactor(machine.factors, machine.stamps, machine.devices)
        solve(machine.factors, state, machine.unknowns, True)
        left, right = np.hsplit(network.matrix(regions.tolist()).toarray(), [network.unknowns])
        assert machine.unknowns == approx(np.linalg.solve(left, right @ state), rel=1e-7, abs=1e-7)


def test_a_series_and_a_ladder_agree():
    circuit = sunwind.parse_netlist(cascaded(6))
    series, ladders = (SwitchedSolver(prepare(circuit, None, None)[0]) for _ in range(2))
    series.advance(end := series.ticks(2e-3))
    ladders.segments(end)
    assert not series.library.modes and len(ladders.library.modes) > 20
    assert series.state == approx(ladders.state, rel=1e-8)
    assert series.energies() == approx(ladders.energies(), rel=1e-7, abs=1e-12)
