"""The Python lines that answer a question as the tab does."""

from typing import Any

from gpu_trends.dashboard.triangles import criteria
from gpu_trends.dashboard.triangles.question import Question
from gpu_trends.dashboard.triangles.settings import SINGLE


def lines(question: Question, look: dict[str, Any]) -> list[str]:
    """They follow `State.code`. `look` are the view's plain options."""
    choice = question.choice
    # A chosen series need not be among the selected ones, so it is taken first.
    names = ["one", "other"][: len(question.rows)]
    rows = dict(zip(names, question.rows, strict=True))
    found = [f"{name} = data.isel(series=[{row}])" for name, row in rows.items() if row is not None]
    if choice.show in SINGLE:
        means = [name for name, row in rows.items() if row is None]
        found += question.subset.code() if means else []
        found += [f"{name} = data.astype(float).mean('series', keep_attrs=True)" for name in means]
        body, beneath = _single(question)
    else:
        found += question.subset.code()
        body, beneath = (_criteria if choice.show == "criteria" else _reduced)(question)
    found += [*question.lattice.code(), *body]

    masks = [(f"{a!r}, {b!r}", criteria.FREE) for a, b in question.avoided]
    more = f", series={beneath}" + (", significance=p" if question.test else "")
    if question.reference is not None and (at := question.window):
        labels = f"data.time.values[[{at.start}, {at.stop - 1}]]"
        found.append(f"reference = {question.edges if choice.partial else labels}")
        masks += [("*reference", choice.keep)] if choice.keep else []
        more += ", reference=reference"
    for period, zones in masks:
        found.append(f"zones = gt.allen_zones(result, {period})")
        found.append(f"result = result.where({' | '.join(f'zones.{zone}' for zone in zones)})")
    shown = (
        f"triangle(result[{choice.across!r}]" if choice.show == "ensemble" else "triangle(result"
    )
    if question.is_contest:
        least, shown = question.threshold, "dominance(result"
        found += [
            f"wide = result.margin >= {least!r}" + (" * (1 - 1e-9)" if least else ""),
            "result['winner'] = result.winner.where(wide, -1).astype(int)",
            f"result.attrs['threshold'] = {least!r}",
        ]
    return [*found, f"view = gt.views.{shown}{more}{_keywords(look)})"]


def _keywords(options: dict[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in options.items())


def _arguments(question: Question) -> str:
    return repr(question.choice.statistic) + _keywords(question.measure)


def _rivals(question: Question) -> str:
    return _keywords({"over": question.choice.over, "relative": question.choice.relative})


def _single(question: Question) -> tuple[list[str], str]:
    def field(name: str, arguments: str = _arguments(question)) -> str:
        squeeze = ".isel(series=0, drop=True, missing_dims='ignore')"
        return question.lattice.field_code(name, arguments) + squeeze

    found, beneath = [f"result = {field('one')}"], "one"
    if question.choice.show == "difference":
        beneath = "gap"
        found += [
            f"result = result - {field('other')}",
            "result.attrs['statistic'] = 'difference'",
            "gap = one.astype(float) - other.data",
        ]
    if question.test:
        found.append(
            f"p = {field(beneath, repr(question.test) + _keywords(question.test_measure))}"
        )
    return found, beneath


def _reduced(question: Question) -> tuple[list[str], str]:
    function, data, more = "ensemble_triangle", "data", ""
    if question.is_contest:
        function, more = "dominance", _rivals(question)
    elif question.choice.across == "rank":
        data, more = "data[data.series.values != one.series.item()]", ", observed=one"
    call = question.lattice.reduced_code(function, data, _arguments(question), more)
    return [f"result = {call}"], "data"


def _criteria(question: Question) -> tuple[list[str], str]:
    rules, recipe, field = question.criteria, question.recipe, question.lattice.field_code
    found = ["sites, variables = data, {}"]
    for name in sorted(rules.variables, key=lambda name: name != recipe.variable):
        if name != recipe.variable:
            found += question.library.code(recipe._replace(variable=name))
        same = "" if name == recipe.variable else ".sel(series=sites.series, time=sites.time)"
        found.append(f"variables[{name!r}] = data{same}.astype(float)")
    found.append("data = sites")
    if any(term.scaled for term in rules.terms):
        scaled = "    return (x - x.min()) / (float(x.max() - x.min()) or 1)"
        found += ["", "def scaled(x):", scaled, ""]
    parts = (
        f"{weight!r} * " + (f"scaled(variables[{name!r}])" if scaled else f"variables[{name!r}]")
        for name, weight, scaled in rules.terms
    )
    found += [
        f"score = ({' + '.join(parts)}) / {rules.total!r}",
        "score = score.drop_attrs(deep=False).rename('score')",
        "fields = " + field("score", "'mean', weights='duration'"),
    ]
    for need in rules.needs:
        statistic, weights, factor = criteria.measure(need, question.subset.data)
        amount = field(f"variables[{need.variable!r}]", f"{statistic!r}, weights={weights!r}")
        found.append(f"amount = {amount}" + (f" * {factor}" if factor != 1 else ""))
        slack = f" {'-' if need.sign == '>=' else '+'} {need.slack!r}" if need.slack else ""
        found.append(f"fields = fields.where(amount {need.sign} {need.value!r}{slack})")
    if not question.is_contest:
        return [*found, "result = fields.isel(series=0, drop=True, missing_dims='ignore')"], "score"
    return [
        *found,
        f"result = gt.dominance(fields{_rivals(question)})",
        "alone = fields.count('series') == 1",
        "result['winner'] = result.winner.where(~alone, fields.notnull().argmax('series'))",
        "result['margin'] = result.margin.where(~alone, float('inf'))",
    ], "score"
