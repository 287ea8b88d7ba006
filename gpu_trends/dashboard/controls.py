"""The pieces of which side bars are made, so that all tabs look alike."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

SIDE_WIDTH = 284


def asset(name: str, package: str = __package__) -> str:
    """A script or style sheet. They are sent as text, so that no page has to fetch them."""
    return files(package).joinpath(name).read_text(encoding="utf-8")


_STYLE = asset("controls.css")


class Text(JSComponent):
    """Text that is never markup, and changes without the page being laid out again."""

    text = param.String()

    _esm = """
    export function render({model, el}) {
      const draw = () => { el.textContent = model.text }
      model.on("text", draw)
      draw()
    }"""


class Container(JSComponent):
    """A component with children, which is quick to update."""

    @classmethod
    def _patch_datamodel_ref(cls, props: Any, ref: str) -> None:
        # Panel walks all the children on every update, only to tag them. Ours never change.
        if f"__ref:{ref}" not in props.tags:
            super()._patch_datamodel_ref(props, ref)


def note(text: Any = "", **options: Any) -> Text:
    """Small print. `text` may be a parameter, which it then follows."""
    styles = {"font-size": "12px", "color": "#555b63", "white-space": "pre-line"}
    return Text(text=text, **{"styles": styles, **_FIT, **options})


def widget(parameter: param.Parameter, kind: Any = None, **options: Any) -> Any:
    """A widget that is linked both ways to a parameter, and named by its label."""
    kind = kind or next(w for p, w in _WIDGETS if isinstance(parameter, p))
    if "description" in kind.param:
        options.setdefault("description", None)
    return fitted(kind.from_param(parameter, **options), parameter.name)


def fitted(control: Any, name: str) -> Any:
    """Any Panel widget in the side bar's look. Tests find it by the class "gt-" + `name`."""
    control._debounce = 1  # Panel waits 50 ms for more changes, which the runner sees to
    control.param.update(
        **_FIT,
        width=None,
        min_width=0,
        stylesheets=[*control.stylesheets, _STYLE],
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

    copy(control, its_name, there, getattr(owner, name))
    owner.param.watch(lambda event: copy(control, its_name, there, event.new), name)
    control.param.watch(lambda event: copy(owner, name, back, event.new), its_name)


def button(label: str, action: Any, name: str) -> Any:
    return fitted(pn.widgets.Button(label=label, on_click=lambda _: action()), name)


def row(*controls: Any) -> pn.Row:
    """Controls side by side, equally wide."""
    return pn.Row(*controls, sizing_mode="stretch_width", styles={"gap": "8px"})


def group(title: str, *controls: Any) -> pn.Column:
    heading = Text(text=title, styles=_HEADING, sizing_mode="stretch_width", margin=(0, 0, 2, 0))
    return pn.Column(heading, *controls, sizing_mode="stretch_width", margin=(6, 12))


def folded(title: str, *controls: Any) -> pn.Column:
    """A group that is closed until its title is clicked."""
    head = FoldTitle(title=title, sizing_mode="stretch_width", margin=0, css_classes=["fold"])
    body = pn.Column(*controls, sizing_mode="stretch_width", margin=(0, 12, 8, 12))
    # The body is no child of the script's, as a widget fails if it changes before that has run.
    closed = ".fold:not([open]) + * { display: none !important; }"
    return pn.Column(head, body, sizing_mode="stretch_width", stylesheets=[closed])


class FoldTitle(JSComponent):
    title = param.String()

    _stylesheets = [_STYLE]  # noqa: RUF012
    _esm = """
    export function render({model, view}) {
      const details = document.createElement("details")
      const summary = details.appendChild(document.createElement("summary"))
      summary.textContent = model.title
      details.open = view.el.hasAttribute("open")
      summary.onclick = () => {
        if (view.el.toggleAttribute("open")) view.parent.el.scrollIntoView({block: "nearest"})
      }
      return details
    }"""


_FIT = {"sizing_mode": "stretch_width", "margin": (3, 0)}
_HEADING = {"font-size": "13px", "font-weight": "600", "color": "#222222"}
_WIDGETS = (
    (param.Boolean, pn.widgets.Checkbox),
    (param.Selector, pn.widgets.Select),
    (param.Integer, pn.widgets.IntSlider),
    (param.Number, pn.widgets.FloatSlider),
    (param.Range, pn.widgets.RangeSlider),
    (param.String, pn.widgets.TextInput),
)
