import datetime
from pathlib import Path

import cftime
import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.drawing import axes, dates, screen

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def windows():
    """From seconds to millennia, around leap days, the Gregorian reform and year 0."""
    rng = np.random.default_rng(0)
    for centre in (0.0, 1500.16, 1582.76, 1900.16, 2000.16, 2023.999):
        for span in 10 ** rng.uniform(-6, 3.5, 12):
            yield centre - span / 2, centre + span / 2


@pytest.mark.parametrize("calendar", CALENDARS)
def test_ticks_are_the_dates_that_cftime_finds_there(calendar):
    for low, high in windows():
        ticks = dates.ticks(low, high, 9, calendar)
        assert 2 <= len(ticks) <= 11
        for x, label in zip(ticks, dates.labels(ticks, calendar), strict=True):
            if x < 1:
                continue
            first = cftime.datetime(int(x), 1, 1, calendar=calendar)
            length = (first.replace(year=first.year + 1) - first).total_seconds()
            date = first + datetime.timedelta(seconds=round(length * (x % 1)))
            day, clock = f"{date.year}-{date.month:02}-{date.day:02}", date.strftime("%H:%M:%S")
            if ":" in label:
                shown, _, under = label.partition("\n")
                assert (shown + ":00")[:8] == clock and under in ("", day)
            else:
                assert (label + "-01-01")[: len(day)] == day and clock == "00:00:00"


def test_the_browser_makes_the_same_ticks(browser):
    script = Path(dates.__file__).with_suffix(".js").read_text()
    cases = [[*window, 9, calendar] for window in windows() for calendar in CALENDARS]
    found = browser.new_page().evaluate(
        f"""([cases, steps]) => {{ {script}
            return cases.map((c) => [ticks(...c, steps), labels(ticks(...c, steps), c[3])]) }}""",
        [cases, [list(step) for step in dates.STEPS]],
    )
    for case, (ticks, labels) in zip(cases, found, strict=True):
        assert ticks == dates.ticks(*case)
        assert labels == dates.labels(ticks, case[3])


def dated_view(**options):
    time = xr.date_range("2000", periods=3, freq="YS", calendar="360_day", use_cftime=True)
    side = axes.time_axis(xr.DataArray(time, dims="time"))
    return screen.framed(hv.Curve([(1990, 1990), (2010, 2010)]), x=side, y=side, **options)


def test_a_picture_shows_30_february_on_either_axis(drawn):
    plot = drawn(dated_view(xlim=(2000.155, 2000.175), ylim=(2000.155, 2000.175)))
    for labels in (plot.get_xticklabels(), plot.get_yticklabels()):
        assert "2000-02-30" in [label.get_text() for label in labels]


def test_a_saved_page_follows_zooming_and_asks_for_nothing(browser, tmp_path):
    title = r"</script><b>$$x$$ \(y\) {z}"
    gt.views.save(dated_view(title=title), tmp_path / "page.html")
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.add_init_script(
        """window.painted = []
        const paint = CanvasRenderingContext2D.prototype.fillText
        CanvasRenderingContext2D.prototype.fillText = function(text, ...rest) {
            painted.push(text.replaceAll("\\u2060", "")); paint.call(this, text, ...rest) }"""
    )
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_function("painted.includes('2000')")
    page.evaluate("Bokeh.documents[0].roots()[0].x_range.setv({start: 2000.155, end: 2000.175})")
    page.wait_for_function("painted.includes('2000-02-30')")
    assert title in page.evaluate("painted")
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert not errors


def test_numeric_axes_keep_their_units_and_need_no_offset(drawn):
    time = xr.DataArray([100000, 100004], dims="time", attrs={"units": "s", "long_name": "lead"})
    plot = drawn(screen.framed(hv.Curve((time.values, [0, 1])), x=axes.time_axis(time)))
    assert plot.get_xlabel() == "lead (s)"
    assert "100002" in [label.get_text() for label in plot.get_xticklabels()]
