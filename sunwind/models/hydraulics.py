"""Hydraulic power, for hydro turbines and pumps."""

from typing import Any

_WEIGHT = 1000.0 * 9.81  # ρg, N/m³


def hydraulic_power(flow: Any, head: float) -> Any:
    """ρgQH in W, from the flow (m³/s) and the head (m)."""
    return _WEIGHT * flow * head
