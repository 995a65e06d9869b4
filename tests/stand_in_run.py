"""A run made of formulas, so that reports and commands are tested without a solver."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

BUILDER = ("tests.stand_in_run.StandInRun", "sunwind.report.simulation")


class StandInRun(SimpleNamespace):
    def summary(self):
        return {"measurements": self.measurements, "solve_seconds": self.solve_seconds}


def stand_in_run(name="Boost converter", signal="vout", rows=400):
    envelope = np.linspace(0, 0.099, rows, endpoint=False)
    detail = np.linspace(0.099, 0.1, rows)
    time = np.concatenate([envelope, detail])
    ripple = np.concatenate([(-1.0) ** np.arange(rows), 4 * abs(detail * 2e4 % 1 - 0.5) - 1])
    rise = 1 - np.exp(-time / 0.012) * np.cos(300 * time)
    columns = {signal: 400 * rise + 0.05 * ripple, "vin": 48 - ripple, "il": 8 * rise + 2 * ripple}
    joules = {"supplied": 40.0, "delivered": 36.0, "lost": 1.5, "stored": 2.5}
    entries = [
        SimpleNamespace(name=part, role=role, joules=joules[role])
        for part, role in zip(("Vin", signal, "S1", "C1"), joules, strict=True)
    ]
    return StandInRun(
        name=name,
        description=f"{name}, starting from rest.",
        fidelity="switched",
        duration=0.1,
        measurements={f"{signal}_avg": 400.0, "ripple": 0.1, "missing": float("nan")},
        units={signal: "V", "vin": "V", "il": "A", f"{signal}_avg": "V", "ripple": "V"},
        waveforms=pd.DataFrame({"time": time, **columns}),
        detail_from=0.099,
        zoom_from=0.0998,
        featured=tuple(columns),
        energy=SimpleNamespace(**joules, error=2e-7, entries=entries),
        solve_seconds=0.12,
        notes=(f"{name} has ideal diodes.",),
    )
