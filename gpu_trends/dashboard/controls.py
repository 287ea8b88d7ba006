"""The pieces of which side bars are made, so that all tabs look alike."""

import base64
import re
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

SIDE_WIDTH = 284
FILL = {"sizing_mode": "stretch_both", "styles": {"min-height": "0", "min-width": "0"}}
FADING = {"filter": "var(--stale, none)"}  # for what fades when it is out of date. See header.js.
READOUT = {"font-size": "12px", "color": "#222222", "white-space": "pre-line", **FADING}


def script(name: str) -> str:
    """A module of the folder `browser`, with the modules that it imports written into it.

    Scripts and styles are sent as text, so that a notebook has them too and nothing is fetched.
    """

    def inlined(found: re.Match[str]) -> str:
        content = base64.b64encode(script(found[1]).encode()).decode()
        return f'from "data:text/javascript;base64,{content}"'

    return re.sub(r'from "\./([\w-]+)\.js"', inlined, _read(f"{name}.js"))


def styles(*names: str) -> list[str]:
    return [_read(f"{name}.css") for name in names]


def _read(name: str) -> str:
    return files(__package__).joinpath("browser", name).read_text(encoding="utf-8")


class Component(JSComponent):
    """Settings pass between it and the server as parameters, and gestures as messages.

    None has children, since Panel walks all of those on every update.
    """

    _debounce = 1  # milliseconds that Panel waits for more changes, which the runner sees to


class PlainText(Component):
    """Text that is never markup, and changes without the page being laid out again."""

    text = param.String()
    _esm = script("text")


class Fold(Component):
    """Shows or hides what follows it, without the page being laid out again."""

    title = param.String(doc="To click on. Without one, only the server opens and closes it.")
    opened = param.Boolean(False)
    _esm = script("fold")
    _stylesheets = styles("controls")

    def around(self, *controls: Any, margin: Any = 0) -> pn.Column:
        self.param.update(sizing_mode="stretch_width", margin=0, css_classes=["fold"])
        body = pn.Column(*controls, sizing_mode="stretch_width", margin=margin)
        closed = ".fold:not([open]) + * { display: none !important; }"
        return pn.Column(self, body, sizing_mode="stretch_width", stylesheets=[closed])


class Handle(Component):
    """The button of a `collapsible` panel."""

    title, edge, narrow = param.String(), param.String(), param.Integer()
    _esm = script("collapse")
    _stylesheets = styles("collapse")


def collapsible(title: str, panel: Any, edge: str = "right", narrow: int = 1200) -> pn.Row:
    """A panel at the left or right `edge` of a row, with a handle that folds it to a strip.

    Until the handle is used, the panel is folded whenever the page is under `narrow` pixels wide.
    """
    handle = Handle(title=title, edge=edge, narrow=narrow, margin=0, styles={"position": "static"})
    return pn.Row(handle, panel, sizing_mode=panel.sizing_mode, stylesheets=[_COLLAPSIBLE])


def note(text: Any = "", **options: Any) -> PlainText:
    """Small print. `text` may be a parameter, which it then follows."""
    look = {"font-size": "12px", "color": "#555b63", "white-space": "pre-line"}
    return PlainText(text=text, **{"styles": look, **_FIT, **options})


def headings(scrolling: bool = False) -> tuple[PlainText, PlainText]:
    """Return a picture's title and its remarks.

    Long ones move the picture down. With `scrolling`, the title is cut and the remarks scroll.
    """
    title = {"font-size": "16px", "font-weight": "600", "color": "#222222", "min-height": "20px"}
    if scrolling:
        title |= {"white-space": "pre", "overflow": "hidden", "text-overflow": "ellipsis"}
    room = {"height": "54px", "overflow": "auto"} if scrolling else {"min-height": "36px"}
    small = {"font-size": "12px", "color": "#555b63", **room}
    heading, remarks = (
        note(css_classes=[f"gt-{name}"], styles=look | {"line-height": "18px"}, margin=(2, 14))
        for name, look in (("heading", title), ("remarks", small))
    )
    return heading, remarks


def tools(plot: Any, hints: Mapping[str, str]) -> tuple[Any, PlainText]:
    """Buttons for a plot's `tool`, and a line on the one that is chosen."""
    options = {name.capitalize(): name for name in hints}
    buttons, hint = (
        pn.widgets.RadioButtonGroup(options=options, value=plot.tool),
        note(hints[plot.tool]),
    )

    def choose(event: Any) -> None:
        plot.tool, hint.text = event.new, hints[event.new]

    buttons.param.watch(choose, "value")
    return fitted(buttons, "tool"), hint


def widget(parameter: param.Parameter, kind: Any = None, **options: Any) -> Any:
    """A widget that is linked both ways to a parameter, and named by its label."""
    kind = kind or next(w for p, w in _WIDGETS if isinstance(parameter, p))
    if "description" in kind.param:
        options.setdefault("description", None)
    return fitted(kind.from_param(parameter, **options), parameter.name)


def fitted(control: Any, name: str) -> Any:
    """Any Panel widget in the side bar's look. Tests find it by the class "gt-" + `name`."""
    control._debounce = Component._debounce
    control.param.update(
        **_FIT,
        width=None,
        min_width=0,
        stylesheets=[*control.stylesheets, *_STYLES],
        css_classes=[*control.css_classes, f"gt-{name}"],
    )
    return control


def link(
    owner: param.Parameterized,
    name: str,
    control: param.Parameterized,
    its_name: str,
    there: Callable[[Any], Any] = lambda value: value,
    back: Callable[[Any], Any] = lambda value: value,
) -> None:
    """Keep a setting and a component's parameter equal. None is never converted."""

    def copy(target: Any, key: str, convert: Callable[[Any], Any], value: Any) -> None:
        if (value := None if value is None else convert(value)) != getattr(target, key):
            setattr(target, key, value)

    def send(*_: Any) -> None:  # not the event's value, which an earlier watcher may have changed
        copy(control, its_name, there, getattr(owner, name))

    send()
    owner.param.watch(send, name)
    control.param.watch(lambda event: copy(owner, name, back, event.new), its_name)


def choices(labels: Mapping[str, Any], label: Callable[[Any], str] = str) -> dict[str, str]:
    """The objects of a `param.Selector`, from records by name and a way to label a record."""
    return {label(record): name for name, record in labels.items()}


def button(label: str, action: Any, name: str) -> Any:
    return fitted(pn.widgets.Button(label=label, on_click=lambda _: action()), name)


def row(*controls: Any) -> pn.Row:
    """Controls side by side, equally wide."""
    return pn.Row(*controls, sizing_mode="stretch_width", styles={"gap": "8px"})


def group(title: str, *controls: Any) -> pn.Column:
    heading = PlainText(
        text=title, styles=_HEADING, sizing_mode="stretch_width", margin=(0, 0, 2, 0)
    )
    return pn.Column(heading, *controls, sizing_mode="stretch_width", margin=(6, 12))


def folded(title: str, *controls: Any) -> pn.Column:
    """A group that is closed until its title is clicked."""
    return Fold(title=title).around(*controls, margin=(0, 12, 8, 12))


_STYLES = styles("controls")
_COLLAPSIBLE = """
:host { position: relative; min-height: 0; }
:host([closed]) { flex: 0 0 24px !important; min-width: 0 !important; }
:host([closed]) > :last-child { display: none !important; }"""
_FIT = {"sizing_mode": "stretch_width", "margin": (3, 0)}
_HEADING = {"font-size": "13px", "font-weight": "600", "color": "#222222"}
_WIDGETS = (
    (param.Boolean, pn.widgets.Checkbox),
    (param.Selector, pn.widgets.Select),
    (param.Integer, pn.widgets.IntSlider),
    (param.Number, pn.widgets.FloatSlider),
    (param.Range, pn.widgets.RangeSlider),
)
