"""A PV module, from its datasheet or by its name in the CEC library that pvlib ships."""

import functools
import re
import warnings
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sunwind.base.errors import InputError, suggestion
from sunwind.base.parameters import Amperes, BadKey, Number, Parameters, Volts
from sunwind.models.single_diode import DiodeParameters


@dataclass(frozen=True)
class ModuleFit:
    cell: DiodeParameters  # at 1000 W/m² and 25 °C
    current_slope: float  # A/K
    noct: float  # °C


class Module(Parameters):
    """Datasheet values at 1000 W/m² and 25 °C. A bare name stands for `library`."""

    library: str | None = None
    """A module's name in the CEC library, in place of all the other keys."""
    voc: Annotated[Volts, Field(gt=0)] | None = None
    """Open-circuit voltage, V."""
    isc: Annotated[Amperes, Field(gt=0)] | None = None
    """Short-circuit current, A."""
    vmp: Annotated[Volts, Field(gt=0)] | None = None
    """Voltage at maximum power, V."""
    imp: Annotated[Amperes, Field(gt=0)] | None = None
    """Current at maximum power, A."""
    voc_percent_per_k: Annotated[Number, Field(lt=-0.05, gt=-1)] = -0.33
    """The temperature coefficient of `voc`, %/K. The default is typical of crystalline silicon."""
    isc_percent_per_k: Annotated[Number, Field(gt=-0.5, lt=0.5)] = 0.05
    """The temperature coefficient of `isc`, %/K."""
    noct: Annotated[Number, Field(ge=20, le=80)] = 45.0
    """Cell temperature in 800 W/m², 20 °C air and 1 m/s of wind, °C."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("voc", "isc", "vmp", "imp"):
            if (getattr(self, key) is None) == (self.library is None):
                raise BadKey(key, "give either voc, isc, vmp and imp, or a name in the library.")
        _fit(self)
        return self

    @property
    def fit(self) -> ModuleFit:
        return _fit(self)


NamedModule = Annotated[
    Module, BeforeValidator(lambda value: {"library": value} if isinstance(value, str) else value)
]


@functools.lru_cache(maxsize=256)
def _fit(module: Module) -> ModuleFit:
    if module.library is not None:
        row = _library_row(module.library)
        return ModuleFit(_cell(row), row["alpha_sc"] * (1 - row["Adjust"] / 100), row["T_NOCT"])
    from pvlib.ivtools import sdm

    voc, isc, vmp, imp = (getattr(module, key) for key in ("voc", "isc", "vmp", "imp"))
    if not (voc / 2 < vmp < voc and isc / 2 < imp < isc):
        raise InputError("vmp and imp must lie between half of voc and isc, and the whole.")
    slope = isc * module.isc_percent_per_k / 100
    sheet = (vmp, imp, voc, isc, slope, voc * module.voc_percent_per_k / 100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rough = sdm.fit_desoto_batzelis(*sheet)
        names = {
            "IL_0": "I_L_ref",
            "Io_0": "I_o_ref",
            "Rs_0": "R_s",
            "Rsh_0": "R_sh_ref",
            "a_0": "a_ref",
        }
        guess = {key: abs(rough[name]) for key, name in names.items()}
        for method in ("hybr", "lm"):
            try:
                # pvlib uses the cell count (60) only for an initial guess, which is given here.
                found, result = sdm.fit_desoto(
                    *sheet, 60, init_guess=guess, root_kwargs={"method": method}
                )
            except RuntimeError:
                continue
            if min(_cell(found)) > 0 and abs(result.fun).max() < 1e-6 * isc:
                return ModuleFit(_cell(found), slope, module.noct)
    raise InputError(
        "no single-diode model has these values. Check them, try a voc_percent_per_k nearer zero, "
        "or name a module of the CEC library."
    )


def _cell(values: Any) -> DiodeParameters:
    light, dark, series, shunt, thermal = (
        float(values[key]) for key in ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref")
    )
    return DiodeParameters(light, dark, series or 1e-6, 1 / shunt, thermal)


def _library_row(name: str) -> Any:
    from pvlib.pvsystem import retrieve_sam

    def plain(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.lower())

    library = retrieve_sam("CECMod")
    matches = [column for column in library if plain(column) == plain(name)]
    if not matches:
        alike = [column for column in library if plain(name)[:6] in plain(column)]
        raise InputError(f"the CEC library has no '{name}'. {suggestion(name, alike[:3000])}")
    return library[name if name in matches else matches[0]]
