"""One record for each statistic, metric and cell style.

The functions, the commands, the dashboard and the manual's tables all take their lists from here.
The commands import this to build their help, so it imports no library.
"""

from typing import Literal, NamedTuple, TypeVar

from gpu_trends.errors import InputError

T = TypeVar("T")


class Catalog(dict[str, T]):
    """Records by name. Asking for an unknown name raises an error that lists the known ones."""

    def __init__(self, kind: str, /, records: dict[str, T]) -> None:
        super().__init__(records)
        self.kind = kind

    def __getitem__(self, name: str) -> T:
        self.check(name)
        return super().__getitem__(name)

    def check(self, name: object) -> None:
        if not isinstance(name, str) or name not in self:
            raise InputError(f"There is no {self.kind} {name!r}. Choose {', '.join(self)}.")


class Statistic(NamedTuple):
    """A number for each interval of a series."""

    title: str
    partial: bool = False  # whether it weighs a sample by the part that an interval covers
    center: float | None = None  # the value that means no change, where colours change sides
    test: str = ""  # the name of the test of a trend, if it is one
    indexed: bool = True  # whether any interval can be had without computing all of them
    # Those of the data, their square, per unit of time, times duration if so weighted, or none.
    units: Literal["data", "square", "rate", "total", "none"] = "data"
    needs_times: bool = False  # whether it depends on when the samples are, beyond their order
    weighted: bool = True  # whether it is defined for unequal weights


STATISTICS = Catalog(
    "statistic",
    {
        "mean": Statistic("Mean", partial=True),
        "sum": Statistic("Sum", partial=True, units="total"),
        "std": Statistic("Standard deviation", partial=True),
        "var": Statistic("Variance", partial=True, units="square"),
        "min": Statistic("Minimum"),
        "max": Statistic("Maximum"),
        "count": Statistic("Number of values", units="none"),
        "change": Statistic("Change", center=0),
        "growth": Statistic("Growth factor", center=1, units="none"),
        "slope": Statistic("Slope", center=0, units="rate", needs_times=True),
        "sen": Statistic(
            "Sen's slope", center=0, indexed=False, units="rate", needs_times=True, weighted=False
        ),
        "slope_p": Statistic("p-value of the slope", test="t test", units="none", needs_times=True),
        "slope_p_ar1": Statistic(
            "AR(1) p-value of the slope",
            test="t test with AR(1) noise",
            units="none",
            needs_times=True,
            weighted=False,
        ),
        "mann_kendall": Statistic(
            "Mann-Kendall z",
            center=0,
            test="Mann-Kendall",
            indexed=False,
            units="none",
            weighted=False,
        ),
    },
)
TESTS = Catalog("test", {name: each for name, each in STATISTICS.items() if each.test})


class SlopeMethod(NamedTuple):
    """A way to fit and test the slope of one interval."""

    title: str
    test: str
    ranks: bool = False  # whether it rests on the order of all pairs, or else on least squares
    serial: Literal["", "ar1", "hamed_rao"] = ""  # how it allows for autocorrelation, if it does


SLOPE_METHODS = Catalog(
    "method",
    {
        "ols": SlopeMethod("Slope", "t test"),
        "ols_ar1": SlopeMethod("Slope", "t test with AR(1) noise", serial="ar1"),
        "sen": SlopeMethod("Sen's slope", "Mann-Kendall", ranks=True),
        "sen_ar1": SlopeMethod("Sen's slope", "Mann-Kendall with AR(1) noise", True, "ar1"),
        "sen_hamed_rao": SlopeMethod(
            "Sen's slope", "Mann-Kendall with Hamed and Rao's correction", True, "hamed_rao"
        ),
    },
)


class Metric(NamedTuple):
    """A distance between two series."""

    title: str
    has_units: bool = True  # those of the data
    signed: bool = False  # whether it changes sign when the two series change places

    def label(self, units: str | None) -> str:
        """Return the title, with the `units` of the data if they are the distance's too."""
        return f"{self.title} ({units})" if units and self.has_units else self.title


METRICS = Catalog(
    "metric",
    {
        "rmse": Metric("root-mean-square difference"),
        "mae": Metric("mean absolute difference"),
        "max": Metric("largest absolute difference"),
        "bias": Metric("mean difference", signed=True),
        "correlation": Metric("1 − correlation", has_units=False),
    },
)


class CellStyle(NamedTuple):
    """How a cell of the matrix shows its pair."""

    shows: str
    over_time: bool = True  # or else as one colour
    code: int | None = None  # its number in the kernels that draw cells over time


CELL_STYLES = Catalog(
    "style",
    {
        "area": CellStyle("its row minus its column", code=2),
        "line": CellStyle("its row minus its column", code=1),
        "heatmap": CellStyle("its row minus its column", code=3),
        "horizon": CellStyle("its row minus its column", code=4),
        "dual": CellStyle("its row and its column", code=0),
        "distance": CellStyle("its distance", over_time=False),
    },
)
CURVE_STYLES = Catalog("style", {name: s for name, s in CELL_STYLES.items() if s.over_time})
