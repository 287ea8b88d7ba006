"""The patterns that give a name a role: a place, a time, an area, or a label of a run.

Unless it says otherwise, a pattern is for a whole name in lower case.
"""

import re
from collections.abc import Hashable

# Places
LAT = r"(nav_|[tuxc]|grid_?|geo)?lat(itude)?s?(cell)?"
LON = r"(nav_|[tuxc]|grid_?|geo)?lon(g|gitude)?s?(cell)?"
PLACE = f"{LAT}|{LON}"
# For each role: its usual names, and the units or standard names that CF gives it.
PLACES = {
    "lat": (LAT, r"degrees?_?n(orth)?|latitude"),
    "lon": (LON, r"degrees?_?e(ast)?|longitude"),
}
# The names or standard names of the y and x of grids whose axes are no true places.
ROTATED = (r"rlat|grid_latitude", r"rlon|grid_longitude")
PROJECTED = (r"y|projection_y_\w+", r"x|projection_x_\w+")
NOMINAL = re.compile(r"grid_l(at|ong)itude|projection_\w+")
CELL = r"cells?(_?ids?|_index)?|values?|i?pix(els?)?|healpix(_index)?"

# Areas, and the shares of a cell that are land or sea
AREA = re.compile(r"area_?cell[aor]?|(grid_?)?cell_?area|t?area(_?t)?", re.IGNORECASE)
FRACTIONS = {
    "land": re.compile(r"land_?frac(tion)?|sftlf|fr_?land|land_area_fraction", re.IGNORECASE),
    "sea": re.compile(r"(ocn|ocean|sea)_?frac(tion)?|sftof|sea_area_fraction", re.IGNORECASE),
}
MASK = re.compile(r"mask|frac|share|region|^lsm$", re.IGNORECASE)  # anywhere in a name

# Times
YEAR = r"years?|yrs?|yyyy|yy|jahre?|ann[eé]es?|a[nñ]o|anno|jaar|år|rok|vuosi|год|年"
TIME = (
    r"(valid_?|x|ocean_|date[ _]?)?times?(_?(\d|counter|period|stamp|centered))?|t|dates?|period"
    rf"|year[-_ ]?mon(th)?|yyyymm(dd)?|(mess_)?datum|zeit|fecha|{YEAR}"
)
TIME_COLUMN = (
    rf"((decimal|calendar|water|utc|lst|local)[ _]?)?({TIME})"
    r"( ?[(\[].*| since .*|[ _](ce|ad|utc))?"
)
LEAD = r"lead(_?times?|_?years?|_?months?)?|steps?|forecast_?(period|month|hour|time)|l|tau"

# Values that go round a circle, found anywhere in a name or a description
DIRECTION = re.compile(
    r"(?<![a-z])((w(i?nd)?_?)?dir(ection)?|mwd|azimuth|bearing|heading)(?![a-z])", re.IGNORECASE
)

# Labels of runs. These four can mean nothing else, wherever they stand.
MEMBER = r"members?(_id)?|variant_label|reali[sz]ations?"
MODEL = r"models?(_id)?|source_id"
SCENARIO = r"scenarios?(_id)?|experiments?(_id)?"
LEVEL = r"p?lev(el)?s?|isobaric\w*|pressure(_level)?|depth"
# A coordinate may also have a vaguer name. As for `PLACES`, the second pattern is what CF gives it.
LABELS = {
    "level": (rf"{LEVEL}|depth\w+|z_t|height", r"air_pressure"),
    "member": (rf"{MEMBER}|number|ens(emble)?(_member)?|runs?|(gcm_)?variant", r"realization"),
    "model": (rf"{MODEL}|([gr]cm|driving|climate)_model(_id)?|model_name|gcm|source", r"model"),
    "scenario": (rf"{SCENARIO}|scens?(_id)?|exp|ssp|rcp", r"experiment"),
}
# Scalars that tell the runs of several files apart, as a thermometer's height does not.
TELLING = re.compile(rf"lat(itude)?|lon(gitude)?|{MEMBER}|number|station.*|model|scenario|{LEVEL}")
# Columns of a table that hold ids, even if these are numbers.
ID_COLUMN = (
    rf"(\w+[ _])?(id|code|no|number|num|index|member|run)|{MEMBER}|ens(emble)?|series"
    r"|station|stn|site|cell|model|scenario|seed|sim(ulation)?|lat(itude)?|lon(g|gitude)?"
    r"|p?lev(el)?|region|fips|zip|init|replicate|sample|draw|trial"
)

# What a file's attributes and path say of its run
IN_ATTRIBUTES = {
    "model": ("source_id", "model_id", "model"),
    "driver": ("driving_source_id", "driving_model_id"),
    "scenario": ("experiment_id", "driving_experiment_id", "scenario", "experiment"),
    "member": ("member_id", "variant_label", "driving_model_ensemble_member", "member"),
    "sub_experiment": ("sub_experiment_id",),
    "grid_label": ("grid_label",),
    "_parent": ("parent_experiment_id",),
    "_parent_member": ("parent_variant_label", "parent_experiment_rip"),
}
HISTORICAL = r"(esm-)?hist(orical)?|20c3m|20tr"
FUTURE = r"ssp\d-?\d\.?\d(-over)?|rcp\d\.?\d"
IN_PATHS = {
    "scenario": rf"(({HISTORICAL})[+-])?({FUTURE})|{HISTORICAL}|picontrol",
    "member": r"r\d+i\d+p\d+(f\d+)?",
    "sub_experiment": r"s\d{4,8}(?=-r\d+i\d)",
    "grid_label": r"(?<=f\d_)g[nrm]\d?[zag]?",
}


def are_ages(description: str, greatest: float) -> bool:
    """Whether the name and units of times say that they count back from the present.

    The age of a person or a tree runs forwards, and is seldom above a few hundred.

    >>> [are_ages(name, 80) for name in ("Year_BP", "age (ka)", "yrs before 1950", "age", "year")]
    [True, True, True, False, False]
    """
    words = re.findall(r"[^\W_]+", description.lower().replace("b.p.", "bp"))
    back = r"(cal|age)?(k?y(ea)?rs?|ky|ka)?(bp|b2k)|ago|before|ka|kya|mya|ma"
    return any(re.fullmatch(back, word) for word in words) or ("age" in words and greatest > 500)


def mentions_place(name: Hashable) -> bool:
    """Whether a word of a name is a latitude or a longitude, true or rotated.

    >>> [mentions_place(name) for name in ("XLAT_U", "rlon", "lat2d", "simulation", "clone")]
    [True, True, True, False, False]
    """
    return bool(re.search(rf"(?<![a-z])r?({PLACE})(?![a-z])", str(name).lower()))
