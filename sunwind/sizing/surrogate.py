"""A surrogate model of a table of designs: a neural network with one hidden tanh layer."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

from sunwind.base.errors import InputError, suggestion
from sunwind.base.text import read_text
from sunwind.base.writing import write_new

Floats = NDArray[np.float64]
Range = tuple[float, float]

MOST_ROWS, LEAST_ROWS, MOST_NEURONS = 5000, 20, 50
_FORMAT, _VERSION = "sunwind surrogate", 1
_SIZES = ("pv_kw", "wind_kw", "battery_kwh")
_HELD_OUT = 0.15  # the fraction of rows for validation, and again for testing
_STARTS, _MOST_STEPS = 8, 150
_DECAY = 1e-3  # Weight decay. It lets a small table have fewer rows than weights.


@dataclass(frozen=True, kw_only=True)
class Surrogate:
    """A small neural network that approximates one column of a table from others.

    y = output_weights · tanh(hidden_weights · x + hidden_biases) + output_bias.

    Both x and y are scaled so that their ranges become [−1, 1]. `inputs` gives each input's range
    by name, in the order of the columns of `hidden_weights`, which has a row per neuron.
    `held_out_r` (correlation) and `held_out_rms` (in the output's unit) are from rows that had no
    part in training. They are None where they are not known.
    """

    inputs: Mapping[str, Range]
    output: str
    output_range: Range
    hidden_weights: Sequence[Sequence[float]] = field(repr=False)
    hidden_biases: Sequence[float] = field(repr=False)
    output_weights: Sequence[float] = field(repr=False)
    output_bias: float = field(repr=False)
    held_out_r: float | None = None
    held_out_rms: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.inputs, Mapping) or not self.inputs:
            raise InputError("inputs: must give the range of at least one input, by name.")
        if not all(isinstance(name, str) for name in (*self.inputs, self.output)):
            raise InputError("The names of the inputs and the output must be text.")
        neurons = _numbers("hidden_biases", self.hidden_biases).size
        shapes: dict[str, tuple[int, ...]] = {
            "hidden_biases": (neurons,),
            "hidden_weights": (neurons, len(self.inputs)),
            "output_weights": (neurons,),
            "output_bias": (),
            **{key: () for key in ("held_out_r", "held_out_rms") if getattr(self, key) is not None},
        }
        checked = {key: _shaped(key, getattr(self, key), shape) for key, shape in shapes.items()}
        checked["inputs"] = {name: _range(name, ends) for name, ends in self.inputs.items()}
        checked["output_range"] = _range("output_range", self.output_range)
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @classmethod
    def train(
        cls,
        table: pd.DataFrame,
        output: str = "served_kwh",
        inputs: Sequence[str] | None = None,
        *,
        neurons: int = 5,
        seed: int = 0,
    ) -> Self:
        """Train a network by Levenberg-Marquardt, from several random starts.

        70 % of the rows are for training, 15 % choose among the starts, and 15 % give the held-out
        error. Rows with a missing value are dropped, and at most 5,000 are used.

        Args:
            table: One row for each design, such as `Sizing.designs`.
            output: The column to predict.
            inputs: The columns to predict it from. By default, those of pv_kw, wind_kw and
                battery_kwh that vary.
            neurons: The size of the hidden layer, from 1 to 50.
            seed: The random seed of the split and the starts.

        Returns:
            The trained surrogate.

        Raises:
            InputError: A column is missing or constant, or fewer than 20 rows are complete.

        >>> table = pd.DataFrame({"pv_kw": range(41), "served_kwh": np.arange(41) ** 2})
        >>> round(Surrogate.train(table, neurons=2).predict(pv_kw=20), -1)
        400.0
        """
        if not isinstance(neurons, int | np.integer) or not 1 <= neurons <= MOST_NEURONS:
            raise InputError(f"neurons: must be a whole number from 1 to {MOST_NEURONS}.")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError("seed: must be a whole number, zero or more.")
        names, rows = _usable_rows(table, output, inputs)
        low, high = rows.min(axis=0), rows.max(axis=0)
        random = np.random.default_rng(seed)
        rows = rows[random.choice(len(rows), min(len(rows), MOST_ROWS), replace=False)]
        held = round(_HELD_OUT * len(rows))
        test, validation, training = np.split(_scaled(rows, low, high), [held, 2 * held])
        weights = min(
            (_fit(training, neurons, random) for _ in range(_STARTS)),
            key=lambda weights: float(np.linalg.norm(_errors(weights, validation))),
        )
        errors, actual = _errors(weights, test), test[:, -1]
        varies = np.ptp(actual) > 0 and np.ptp(actual + errors) > 0
        hidden, biases, outer, bias = _layers(weights, len(names))
        return cls(
            inputs={name: (low[k], high[k]) for k, name in enumerate(names)},
            output=output,
            output_range=(low[-1], high[-1]),
            hidden_weights=hidden.tolist(),
            hidden_biases=biases.tolist(),
            output_weights=outer.tolist(),
            output_bias=bias,
            held_out_r=np.corrcoef(actual, actual + errors)[0, 1] if varies else None,
            held_out_rms=math.sqrt(np.mean(errors**2)) * (high[-1] - low[-1]) / 2,
        )

    def predict(self, table: pd.DataFrame | None = None, /, **values: ArrayLike) -> Any:
        """Evaluate the network. It warns if an input is outside its trained range.

        Args:
            table: Rows with a column for each input.
            **values: Inputs by name, as numbers or arrays in their columns' units. Each takes the
                place of a column of `table`.

        Returns:
            The output in its column's unit: a float, or an array for a table or arrays.

        Raises:
            InputError: An input is unknown or missing, or the shapes do not match.

        >>> table = pd.DataFrame({"pv_kw": range(41), "served_kwh": 10 * np.arange(41)})
        >>> Surrogate.train(table, neurons=1).predict(pv_kw=[10, 30]).round(-1).tolist()
        [100.0, 300.0]
        """
        for name in values:
            if name not in self.inputs:
                raise InputError(f"There is no input '{name}'. {suggestion(name, self.inputs)}")
        if table is None and (missing := [name for name in self.inputs if name not in values]):
            raise InputError(f"The surrogate also needs {', '.join(missing)}.")
        columns = [
            _numbers(name, values[name]) if name in values else _column(table, name)
            for name in self.inputs
        ]
        try:
            points = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            shapes = ", ".join(str(column.shape) for column in columns)
            raise InputError(f"The inputs' shapes do not match: {shapes}.") from None
        for (name, (low, high)), column in zip(self.inputs.items(), columns, strict=True):
            outside = column[np.abs(_scaled(column, low, high)) > 1 + 1e-9]
            if outside.size:
                warnings.warn(
                    f"{name} = {outside[0]:g} is outside the trained range, {low:g} to {high:g}, "
                    "so the prediction may be far off.",
                    stacklevel=2,
                )
        layers = self.hidden_weights, self.hidden_biases, self.output_weights, self.output_bias
        scaled = _scaled(points, *np.array(list(self.inputs.values())).T)
        low, high = self.output_range
        result = low + (_network(scaled, *layers)[0] + 1) * (high - low) / 2
        return result if result.ndim else float(result)

    def save(self, path: str | Path) -> None:
        """Write the surrogate as JSON, which `load` reads back exactly.

        Args:
            path: The file to create.

        Raises:
            InputError: The file exists already, or cannot be written.

        >>> table = pd.DataFrame({"pv_kw": range(41), "served_kwh": 10 * np.arange(41)})
        >>> Surrogate.train(table, neurons=1).save("served.json")
        >>> json.loads(Path("served.json").read_text())["inputs"]
        [{'name': 'pv_kw', 'range': [0.0, 40.0]}]
        """
        stored = {"format": _FORMAT, "format_version": _VERSION, **asdict(self)}
        # A list, since a tool that sorts an object's keys would separate inputs from their weights.
        stored["inputs"] = [{"name": name, "range": ends} for name, ends in self.inputs.items()]
        write_new({Path(path).expanduser(): (json.dumps(stored, indent=2) + "\n").encode()})

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a surrogate that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The surrogate.

        Raises:
            InputError: The file is unreadable, damaged or of another format.

        >>> table = pd.DataFrame({"pv_kw": range(41), "served_kwh": 10 * np.arange(41)})
        >>> surrogate = Surrogate.train(table, neurons=1)
        >>> surrogate.save("served.json")
        >>> Surrogate.load("served.json") == surrogate
        True
        """
        text = read_text(Path(path).expanduser(), max_bytes=10_000_000)
        try:
            stored = json.loads(text)
            if not isinstance(stored, dict) or stored.pop("format", None) != _FORMAT:
                raise InputError("this is not a file that Surrogate.save wrote.")
            if (version := stored.pop("format_version")) != _VERSION:
                raise InputError(f"its format is {version!r}, not {_VERSION}. Upgrade sunwind.")
            stored["inputs"] = {each["name"]: each["range"] for each in stored["inputs"]}
            return cls(**stored)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path} cannot be read as a surrogate: {cause}. Train and save it again."
            ) from None


def _numbers(name: str, value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name}: must hold only numbers ({error}).") from None


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Finite numbers of this shape, as a float or in tuples."""
    array = _numbers(name, value)
    if array.shape != shape:
        raise InputError(f"{name}: must have the shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: every number must be finite.")
    return tuple(_shaped(name, row, shape[1:]) for row in array) if shape else float(array)


def _range(name: str, ends: Any) -> Range:
    low, high = _shaped(name, ends, (2,))
    if low >= high:
        raise InputError(f"{name}: the range must rise, but is {low:g} to {high:g}.")
    return low, high


def _column(table: Any, name: str) -> Floats:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The table must be a pandas DataFrame, not a {type(table).__name__}.")
    if name not in table.columns:
        known = suggestion(str(name), map(str, table.columns))
        raise InputError(f"The table has no column '{name}'. {known}")
    if table[name].ndim > 1:
        raise InputError(f"The table has several columns called '{name}'. Keep one.")
    return _numbers(name, table[name].astype(object).to_numpy(na_value=np.nan))


def _usable_rows(table: Any, output: str, inputs: Sequence[str] | None) -> tuple[list[str], Floats]:
    """The inputs' names, and the complete rows with the output last."""
    target = _column(table, output)
    if inputs is None:
        sizes = [name for name in _SIZES if name in table.columns and name != output]
        known = {name: _column(table, name)[np.isfinite(target)] for name in sizes}
        names = [name for name in sizes if pd.Series(known[name]).nunique() > 1]
    else:
        names = [inputs] if isinstance(inputs, str) else list(inputs)
    if len({*names, output}) <= len(names):
        raise InputError("inputs: each must be named once, and none may be the output.")
    rows = np.column_stack([*(_column(table, name) for name in names), target])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < LEAST_ROWS:
        raise InputError(
            f"A surrogate needs {LEAST_ROWS} complete rows, and the table has {len(rows)}. "
            "Search more designs."
        )
    if not names:
        raise InputError(f"There is no input. Vary one of {', '.join(_SIZES)}, or give `inputs`.")
    for name, spread in zip([*names, output], np.ptp(rows, axis=0), strict=True):
        if not spread:
            raise InputError(f"{name} is the same in every row. Choose a column that varies.")
    return names, rows


def _scaled(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return 2 * (values - low) / (high - low) - 1


def _layers(weights: Floats, inputs: int) -> tuple[Floats, Floats, Floats, float]:
    """Unpack the optimiser's vector: each neuron's weights, bias and output weight, then the bias."""
    neurons = weights[:-1].reshape(-1, inputs + 2)
    return neurons[:, :inputs], neurons[:, inputs], neurons[:, -1], float(weights[-1])


def _network(
    points: Floats, hidden: ArrayLike, biases: ArrayLike, outer: ArrayLike, bias: float
) -> tuple[Floats, Floats]:
    """The network's output, and each neuron's activation."""
    activity = np.tanh(points @ np.transpose(hidden) + np.asarray(biases))
    return activity @ np.asarray(outer) + bias, activity


def _errors(weights: Floats, rows: Floats) -> Floats:
    return _network(rows[:, :-1], *_layers(weights, rows.shape[1] - 1))[0] - rows[:, -1]


def _jacobian(weights: Floats, rows: Floats) -> Floats:
    points, ones = rows[:, :-1], np.ones((len(rows), 1))
    layers = _layers(weights, points.shape[1])
    activity = _network(points, *layers)[1]
    slopes = (1 - activity**2) * layers[2]
    inner = slopes[:, :, None] * np.hstack([points, ones])[:, None, :]
    return np.hstack([np.dstack([inner, activity]).reshape(len(rows), -1), ones])


def _fit(rows: Floats, neurons: int, random: np.random.Generator) -> Floats:
    """Fit the weights by Levenberg-Marquardt, from a random start."""
    start = random.normal(0, 0.7, neurons * (rows.shape[1] + 1) + 1)
    decay = _DECAY * np.eye(len(start))
    return least_squares(
        lambda weights: np.concatenate([_errors(weights, rows), decay @ weights]),
        start,
        lambda weights: np.vstack([_jacobian(weights, rows), decay]),
        method="lm",
        x_scale=1.0,
        ftol=1e-6,
        max_nfev=_MOST_STEPS,
    ).x
