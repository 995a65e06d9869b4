"""The power in water that falls or is lifted."""

from typing import Any

_WEIGHT = 1000.0 * 9.81  # ρg, N/m³


def hydraulic_power(flow: Any, head: float) -> Any:
    """ρgQH in W, from m³/s and m."""
    return _WEIGHT * flow * head
