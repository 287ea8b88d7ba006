"""Say what quantity the series are, or point out that they are not all the same one."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import choosing, option
from gpu_trends.backends import on_gpu
from gpu_trends.backends.placing import to_host
from gpu_trends.data.read.options import Reading, listing

_COLUMNS = {
    "units": r"units?([ _](of[ _])?(measure(ment)?|name))?|einheit|unité",
    "long_name": r"(variable|indicator|element|parameter|quantity|measure)([ _]name)?|var",
}
_SPELLINGS = {
    "K": r"k|kelvins?|deg(rees?)?k(elvin)?",
    "°C": r"(deg(rees?)?|°|º)?c(elsius)?",
}
_USUAL_VARIABLES = (
    r"(tas|t2m|temp|temperature)|(pr|prcp|precip|precipitation|rain|rainfall)"
    r"|(psl|slp|pressure)|(hurs|rh|humidity)|(wind|sfcwind)|(co2)"
)
SUMMARY = re.compile(r"(grand |ens(emble)?[ _]?)?(total|sum|mean|average|median|summe)", re.I)


def plain_units(units: object) -> str:
    """One spelling for comparing units."""
    text = re.sub(r"[\s_*^.]", "", str(units))
    text = re.sub(r"/([a-zA-Z]+)(\d?)", lambda m: f"{m[1]}-{m[2] or 1}", text)
    return next((k for k, form in _SPELLINGS.items() if re.fullmatch(form, text.lower())), text)


def in_days(data: xr.DataArray) -> xr.DataArray:
    """Turn values that are durations into numbers of days."""
    if data.dtype.kind != "m":
        return data
    return data.copy(deep=False, data=data.data / np.timedelta64(1, "D")).assign_attrs(units="days")


def labelled(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """`data` with the units and the name that its columns agree on."""
    attrs = {}
    for attribute, pattern in _COLUMNS.items():
        for name, coordinate in data.coords.items():
            if coordinate.dims != ("series",) or not re.fullmatch(pattern, str(name), re.I):
                continue
            values = [str(value) for value in pd.unique(coordinate.values) if value != ""]
            if len(set(map(plain_units, values))) > 1:
                kind = "units" if attribute == "units" else "variables"
                reading.note(
                    "mixed",
                    f"The series mix {kind} ({listing(values, 4)}). Choose one with "
                    f"{choosing('select', str(name), values[0])}.",
                )
            elif values:
                attrs[attribute] = values[0]
    names = data["series"].values
    if names.size <= 50:
        words = (re.split(r"[\W_]", str(name).lower())[0] for name in names)
        kinds = {m.lastindex: m[0] for word in words if (m := re.fullmatch(_USUAL_VARIABLES, word))}
        if len(kinds) > 1:
            reading.note(
                "mixed",
                f"The series mix variables ({listing(kinds.values())}). See {option('select')}.",
            )
    if names.size > 2 and (
        sums := [n for n in dict.fromkeys([*names[:9], *names[-9:]]) if SUMMARY.fullmatch(str(n))]
    ):
        reading.note(
            "summary column",
            f"{sums[0]} may summarise the other series. See {choosing('drop', 'series', sums[0])}.",
        )
    data = data.assign_attrs(attrs | data.attrs)
    if data.chunks is None and data.shape[0] > 1:
        _note_two_scales(data.data, reading)
    return data


def _note_two_scales(values: np.ndarray, reading: Reading) -> None:
    """Add a note if some series seem to be in kelvin and others in degrees Celsius."""
    times = 3 if on_gpu(values) else 50
    sample = to_host(values[:: len(values) // 5000 + 1, :: values.shape[1] // times + 1])
    levels = np.fmax.reduce(sample, 1)
    levels = levels[~np.isnan(levels)]
    warm, cold = abs(levels - 285) < 45, abs(levels - 10) < 45
    if (warm | cold).all() and warm.any() and cold.any():
        apart = np.median(levels[warm]) - np.median(levels[cold])
        if abs(apart - 273.15) < 10:
            reading.note(
                "mixed units",
                "Some series lie about 273 above the others, as if they mix K and °C.",
            )
