"""The steady state found directly, against running until it settles. See docs/benchmarks.md."""

from pathlib import Path

from common import Target, print_hardware, print_table, print_targets, timed

import sunwind

NETLIST = Path(__file__).parent.parent / "tests" / "data" / "circuits" / "high_step_up.cir"
OUTPUT, SETTLED, LONG_ENOUGH = "v(out,b)", 5e-4, 6.0  # the signal, its tolerance, and s


def main() -> None:
    print_hardware("sunwind", "numba")
    circuit = sunwind.load(NETLIST, {"rload": 4000})
    final = sunwind.steady_state(circuit).measure(OUTPUT).mean
    means = sunwind.simulate(circuit, duration=LONG_ENOUGH).measure_windows(OUTPUT, windows=600)
    outside = abs(means[OUTPUT, "mean"] / final - 1) > SETTLED
    settling = float(means.index[outside].max()) + 2 * LONG_ENOUGH / 600
    # Taken in turns, so that a shared machine's slow spells fall on both.
    turns = [
        (
            timed(lambda: sunwind.steady_state(circuit), 21),
            timed(lambda: sunwind.simulate(circuit, duration=settling)),
        )
        for _ in range(9)
    ]
    direct, run = sorted(turns, key=lambda turn: turn[1].seconds / turn[0].seconds)[4]
    reached = run.result.measure(OUTPUT, start=settling - 1e-3).mean
    print_table(
        ["Method", "CPU s", "Output, V"],
        [
            ["Steady state", f"{direct.seconds:.3g}", f"{final:.2f}"],
            [f"Run of {settling:.3g} s", f"{run.seconds:.3g}", f"{reached:.2f}"],
        ],
    )
    print_targets([Target("Speed over the run's", run.seconds / direct.seconds, at_least=50)])


if __name__ == "__main__":
    main()
