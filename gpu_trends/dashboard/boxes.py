"""Boxes to type in. A value that is refused leaves the box, and the reason stands beneath it."""

import math
from collections.abc import Callable
from typing import Any

import param

from gpu_trends.dashboard.controls import Component, script, styles
from gpu_trends.dashboard.runner import Runner
from gpu_trends.errors import InputError


class Complaint(Component):
    """Shows the fault of a lane, and takes no room while there is none."""

    error = param.String()

    _esm = script("complaint")
    _stylesheets = styles("complaint")

    def take_faults(self, runner: Runner, *lanes: str) -> "Complaint":
        def follow(*_: Any) -> None:
            self.error = " ".join(runner.faults[lane] for lane in lanes if lane in runner.faults)

        runner.placed.update(lanes)
        runner.param.watch(follow, "faults")
        return self


class Typed(Complaint):
    """A control whose message is what was typed into it. Only the server sets what it shows."""

    label = param.String()
    turn = param.Integer(doc="Counts the answers, after each of which the box is written anew.")

    def accept(self, judge: Any, owner: Any, name: str, parse: Callable[[str], Any]) -> None:
        """Have typed text set a parameter, unless the picture of the tab `judge` then fails."""
        runner, lane = owner.runner, f"box {id(self)}"

        def enter(text: str) -> None:
            runner.move_on()
            before, sound = getattr(owner, name), judge is not None and not judge.failure
            with runner.guarded(lane):
                setattr(owner, name, parse(text.strip()))
            self.turn += 1
            value = getattr(owner, name)

            def check() -> None:
                if (why := judge.failure) and getattr(owner, name) == value:
                    setattr(owner, name, before)
                    runner.complain(lane, f"{text.strip() or 'An empty box'} was not taken. {why}")

            if sound and value != before:
                runner.when_idle(check)

        self.enter = enter
        self.take_faults(runner, lane)
        self.on_msg(lambda message: enter(str(message.data)))


class TextBox(Typed):
    """A label, a box for text or a number, and a remark."""

    text = param.String()
    placeholder = param.String()
    remark = param.String()
    step = param.Number(None, doc="Of the arrows. Only a box for a number has one, and 0 is any.")

    _esm = script("box")
    _stylesheets = styles("forms", "complaint")

    def __init__(self, css_name: str, **params: Any) -> None:
        look = {"sizing_mode": "stretch_width", "margin": (3, 0), "min_width": 0}
        super().__init__(css_classes=[f"gt-{css_name}"], **look, **params)


def complaint(runner: Runner, *lanes: str) -> Complaint:
    return Complaint(sizing_mode="stretch_width", margin=0).take_faults(runner, *lanes)


def box(parameter: param.Parameter, placeholder: str = "", step: float = 0) -> TextBox:
    """Return a box for a text or a number among the settings of a tab or of the state."""
    owner: Any = parameter.owner
    name, numeric = str(parameter.name), isinstance(parameter, param.Number)
    control = TextBox(name, label=parameter.label, placeholder=placeholder)
    if numeric:
        control.step = 1 if isinstance(parameter, param.Integer) else step

    def follow(*_: Any) -> None:
        value = getattr(owner, name)
        control.text = "" if value is None else f"{value:.15g}" if numeric else value

    judge = owner if hasattr(owner, "failure") else None
    control.accept(judge, owner, name, (lambda text: number(parameter, text)) if numeric else str)
    owner.param.watch(follow, name)
    follow()
    return control


def number(parameter: Any, text: str) -> float | None:
    """Read a number for a parameter, or say which numbers it takes."""
    if not text and parameter.allow_None:
        return None
    whole, (low, high) = isinstance(parameter, param.Integer), parameter.bounds or (None, None)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    valid, limits = math.isfinite(value) and (value.is_integer() or not whole), []
    if low is not None:
        closed = parameter.inclusive_bounds[0]
        valid = valid and (value >= low if closed else value > low)
        limits.append(f"at least {low:,}" if closed else f"above {low:,}")
    if high is not None:
        closed = parameter.inclusive_bounds[1]
        valid = valid and (value <= high if closed else value < high)
        limits.append(f"at most {high:,}" if closed else f"below {high:,}")
    if not valid:
        wanted = ", ".join(
            filter(None, ["a whole number" if whole else "a number", " and ".join(limits)])
        )
        raise InputError(f"{text or 'An empty box'} was not taken. Give {wanted}.")
    return int(value) if whole else value
