"""The measures, each of which gives every series a number: a slope, a change, a date.

The commands, the Map tab, `views.map`, `summarize`, the writers and the accessor read these
records, and know no measure by name. The commands build their help from them, so this module
imports no library.
"""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

from gpu_trends.catalog import SLOPE_METHODS, STATISTICS, Catalog

REQUIRED: Any = object()  # in place of a default


class Setting(NamedTuple):
    """A keyword of a measure's function, which is also an option of its command.

    Of the kinds, a "base" and a "period" are pairs of times. The Map tab's interval is the
    "period". A "level" is a value of the data, or several.
    """

    name: str
    kind: Literal["number", "count", "flag", "choice", "time", "base", "period", "level"]
    default: Any
    help: str
    label: str = ""  # of its control in the Map tab, if it has one
    bounds: tuple[float, float] | None = None  # of a number that the tab offers
    step: float | None = None  # makes that control a slider
    choices: tuple[str, ...] = ()
    alias: str = ""  # its name in links, if another measure has a different one of its name

    @property
    def key(self) -> str:
        return self.alias or self.name


class Form(NamedTuple):
    """How to read a result along `series`."""

    variable: str  # which is coloured, ranked and summarised
    beside: tuple[str, ...] = ()  # the variables that tooltips add
    verdict: str = ""  # the variable that decides the hatching, as `maps.verdicts` says
    colors: Literal["values", "dates"] = "values"
    members: Literal["agreement", "robustness", "dates"] = "agreement"  # what `summarize` gives


class Measure(NamedTuple):
    title: str
    function: str  # the public one, which names the command too
    form: Form
    settings: tuple[Setting, ...] = ()
    # What the Map tab's interval does: it cuts the data, is the setting "period", or is unused.
    interval: Literal["cut", "period", "unused"] = "cut"
    statistic: str = "mean"  # of the triangle beneath the map
    methods: tuple[str, ...] = ()  # without and with allowing for autocorrelation
    help: str = ""  # of its command: a line, a paragraph, and examples


_COVERAGE = Setting(
    "min_coverage", "number", 0.8, "Leave out series with less than this share of the samples."
)
_BASE = Setting("base", "base", REQUIRED, "The base period, as in 1850:1900.", "Base period")

_SLOPE = Measure(
    "Slope",
    "slopes",
    Form("slope", ("low", "high", "p"), "significant"),
    (
        Setting("start", "time", None, "The first year, month or day."),
        Setting("end", "time", None, "The last one, all of which is included."),
        Setting(
            "method",
            "choice",
            "ols",
            "Least squares or Sen's slope, each with or without allowing for autocorrelation.",
            choices=tuple(SLOPE_METHODS),
        ),
        Setting(
            "alpha",
            "number",
            0.05,
            "The false discovery rate. The limits have level 1 - alpha.",
            "False discovery rate",
            (0, 1),
        ),
        Setting("reference", "number", 0.0, "Test against this slope."),
        Setting("per_decade", "flag", False, "Give slopes, and take --reference, per decade."),
        _COVERAGE,
    ),
    statistic="slope",
    methods=("ols", "ols_ar1"),
    help="""Fit and test a slope for every series, and map them.

    A picture is a map, hatched where the slope is not significant or where members disagree.
    Without -o, the mean slope, the share that is significant, and the highest and lowest slopes
    are printed.

    \b
    Examples:
      gpu-trends slopes tas.nc --start 1950 --end 1999 --per-decade -o map.png -o map.nc
      gpu-trends slopes run*.nc --over member -o agreement.png
      gpu-trends slopes stations.csv --method sen_ar1 -o slopes.csv
    """,
)

_CHANGE = Measure(
    "Change from a base period",
    "changes",
    Form("change", ("noise",), "significant", members="robustness"),
    (
        _BASE,
        Setting("period", "period", REQUIRED, "The later period, as in 2081:2100."),
        Setting("percent", "flag", False, "In percent of the base's mean.", "In percent"),
        _COVERAGE,
    ),
    interval="period",
    help="""Measure the change from one period to another, and map it.

    The change is significant if it exceeds the base period's noise, by the rule of IPCC AR6. A map
    of several members shows where their change is robust, has no signal, or is conflicting.

    \b
    Examples:
      gpu-trends changes pr*.nc --base 1995:2014 --period 2081:2100 --percent -o change.png
      gpu-trends changes tas*.nc --base 1850:1900 --warming-level 2 -o at_2K.png
    """,
)

_CROSSING = Measure(
    "Date of crossing a level",
    "crossings",
    Form("date", ("start", "end"), "outcome", "dates", "dates"),
    (
        Setting("level", "level", REQUIRED, "The value to pass. Repeatable.", "Level"),
        Setting(
            "window",
            "count",
            1,
            "The number of samples whose mean must pass it.",
            "Samples in the mean",
            (1, 10**9),
            alias="crossing_window",
        ),
        Setting("below", "flag", False, "Find when it falls below.", "Falling below it"),
        Setting("lasting", "flag", False, "All later means must be past it too.", "For good"),
    ),
    interval="unused",
    help="""Find when each series first passes a level, and map the dates.

    The date is the middle of the first window whose mean is past the level. A series that never
    gets there is told apart from one without data, and from one that ends too soon.

    \b
    Examples:
      gpu-trends crossings tas.csv --anomaly 1850:1900 --level 1.5 --level 2 --window 20
      gpu-trends crossings ice.nc --level 15 --below --lasting -o ice_free.png
    """,
)

_EMERGENCE = Measure(
    "Date of emergence",
    "emergence",
    Form("date", ("early", "late", "noise", "sign"), "outcome", "dates", "dates"),
    (
        _BASE._replace(default=None, help="Measure the signal from this period's mean, not 0."),
        Setting(
            "window",
            "count",
            21,
            "The number of samples in the running mean that is the signal.",
            "Samples in the signal's mean",
            (2, 10**9),
            alias="emergence_window",
        ),
        Setting(
            "ratio",
            "number",
            2.0,
            "How many times its noise the signal must exceed.",
            "Signal over noise",
            (0, 10),
            step=0.1,
        ),
    ),
    interval="unused",
    help="""Find when each series leaves its noise for good, and map the dates.

    The signal is a running mean, and the noise is the spread about it. With --contrast, the date
    is when two scenarios can be told apart.

    \b
    Examples:
      gpu-trends emergence tas.nc --base 1850:1900 -o emergence.png -o emergence.nc
      gpu-trends emergence run*.nc --contrast scenario=ssp585,ssp126 -o parting.png
    """,
)

_OF_INTERVALS = {
    name: Measure(each.title, "triangle", Form(name), statistic=name)
    for name, each in STATISTICS.items()
    if not each.test
}
MEASURES = Catalog(
    "measure",
    _OF_INTERVALS
    | {
        "slope": _SLOPE,
        "sen": _SLOPE._replace(
            title="Sen's slope", statistic="sen", methods=("sen", "sen_ar1"), help=""
        ),
        "changes": _CHANGE,
        "crossings": _CROSSING,
        "emergence": _EMERGENCE,
    },
)
COMMANDS = {each.function: each for each in MEASURES.values() if each.help}

DATES = Form("date", colors="dates", members="dates")  # of dates without their other variables
_SUMMARIES = (
    Form("mean", ("spread", "positive", "members"), "positive"),
    Form("mean", ("spread", "positive", "changed", "members"), "robustness"),
    Form("median", ("reached", "members"), "reached", "dates", "dates"),
    Form("rank", ("observed", "mean", "spread", "positive", "changed", "members"), "rank"),
)


def form_of(variables: Collection[Any]) -> Form | None:
    """Recognise a result by its variables, which outlast the attributes in a user's hands."""
    forms = [each.form for each in COMMANDS.values()] + list(_SUMMARIES)
    fitting = [form for form in forms if form.variable in variables]
    if not fitting:
        return Form(str(*variables)) if len(variables) == 1 else None
    found = max(fitting, key=lambda form: len({*form.beside, form.verdict} & {*variables}))
    if found.verdict in variables:
        return found
    return found._replace(verdict="", members="dates" if found.colors == "dates" else "agreement")
