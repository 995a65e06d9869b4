"""The data that the compiled solver works on. Times are in integer ticks."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunwind.solvers.schedule import Program, record_type

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Why the compiled loop hands control back.
ARRIVED, PAUSED, NEW_MODE, INCONSISTENT, CHATTER, FAULT = range(6)

CLOCK = record_type(
    "now "
    "due "  # the next corner of a source or sample of a block
    "blocks_due "
    "disturbed "  # the last event, which ringing dates from
    "key mode "  # the hash of the closed devices, and its place in the table of modes
    "unsettled flips "  # whether devices may be inconsistent, and flips made so far to mend that
    "culprit "  # the device that flipped last
    "last_event hurried "  # the last located event, and how many in a row came at once
    "switchings "  # changes of state of all devices
    "budget "  # steps left before Python gets a turn, for progress and Ctrl-C
    "logged",
    "tick",  # in s
)
DEVICE = record_type(
    "closed key is_diode "
    "command "  # the slot of the diagram that works it, if one does
    "located",  # whether it has just been flipped by a located event, and so must stay
    "floor",  # the guard's value below which it has tripped
)
# Addresses of a Mode's panels. Those of signals are zero until Python has made them.
MODE = record_type("key ready used levels calm_after entry exit ladder starts sensed shown watched")
RAMP = record_type(
    "state loop end next cycle cycles due",  # loop, end and next index the corners
    "period",
)
CORNER = record_type("", "time value")
KICK = record_type("due state", "value")  # sets a state once: the start of a delayed sine
DRIVE = record_type("state slot stamp")  # `stamp` is the slot of its block's time
RECORDING = record_type(
    "kind rows due samples origin "
    "probe",  # a gap, growing, to the extra samples that catch the transient after an event
    "step",
)
OFF, SAMPLES, TRACE, ENVELOPE = range(4)
PROBE = record_type(
    "slot active low_at high_at",  # `slot` is that of a diagram's signal, or else ZERO
    "low high area square_area slope",
)
SEGMENT = record_type("mode ticks guard")  # guard: the device that ended it, or −1


class Sources(NamedTuple):
    ramps: NDArray[Any]
    corners: NDArray[Any]
    kicks: NDArray[Any]
    drives: NDArray[Any]


class Recorder(NamedTuple):
    """Signals `shown` go into `rows`; those `watched` have their extremes found exactly."""

    recording: NDArray[Any]
    shown: NDArray[Any]
    watched: NDArray[Any]
    rows: Floats  # a tick, then a value for each shown signal
    values: Floats  # scratch


class Machine(NamedTuple):
    """`here` and `ahead` hold the local state, then the guards, then the guards' slopes."""

    clock: NDArray[Any]
    state: Floats
    here: Floats
    ahead: Floats
    scratch: Floats
    size: int
    source_states: int
    guarded: int
    sensed: int
    devices: NDArray[Any]
    modes: NDArray[Any]
    log: NDArray[Any]
    logged_states: Floats  # at the end of each segment
    sources: Sources
    program: Program
    recorder: Recorder
