"""Hold calls to the signatures of the installed CuPy."""

import inspect
import re
from functools import cache, wraps


def like(real):
    """Make a function refuse the arguments that `real` would."""

    def decorate(function):
        @wraps(function)
        def checked(*args, **kwargs):
            check_call(real, args, kwargs)
            return function(*args, **kwargs)

        return checked

    return decorate


def check_call(real, args, kwargs):
    _check(real, len(args), tuple(kwargs))


@cache
def _check(real, positional, keywords):
    try:
        signature_of(real).bind(*[None] * positional, **dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"CuPy's {real.__name__} would refuse this call: {error}") from None


def signature_of(real):
    if inspect.isfunction(real):
        return inspect.signature(real)
    # Compiled functions give theirs only in the docstring's first line, with Cython's types.
    declared = re.match(r"\s*[\w.]+\((.*)\)", real.__doc__ or "")
    if not declared:
        raise NotImplementedError(f"The stand-in cannot tell what {real!r} accepts.")
    parameters = []
    for text in filter(None, re.sub(r"\([^()]*\)|\[[^][]*]|\\", "", declared[1]).split(",")):
        name, has_default, _ = text.partition("=")
        parameters.append(name.partition(":")[0].split()[-1] + has_default + "0" * len(has_default))
    return inspect.signature(eval(f"lambda {', '.join(parameters)}: None"))
