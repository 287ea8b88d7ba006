"""Number the labels of millions of series, so that they can be matched as integers."""

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np
import pandas as pd


def factorized(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a number for each label, and the distinct labels, of which NaN may be one."""
    # A run's series share one object for each label, and addresses are far quicker to compare.
    keys = np.frombuffer(labels.tobytes(), np.intp) if labels.dtype == object else labels
    changes = keys[1:] != keys[:-1]
    if np.count_nonzero(changes) < changes.size // 8:  # as where a label is that of a whole run
        firsts = np.append(0, np.flatnonzero(changes) + 1)
        codes, distinct = pd.factorize(labels[firsts], use_na_sentinel=False)
        return np.repeat(codes, np.diff(firsts, append=labels.size)), distinct
    if labels.dtype != object:
        return pd.factorize(labels, use_na_sentinel=False)
    objects, addresses = pd.factorize(keys)
    examples = np.empty(addresses.size, np.intp)
    examples[objects] = np.arange(objects.size)
    codes, distinct = pd.factorize(labels[examples], use_na_sentinel=False)
    return codes[objects], distinct


def by_text(labels: np.ndarray, spell: Callable[[str], str]) -> tuple[np.ndarray, list[str]]:
    """Return a number for each label, and the distinct texts that `spell` makes of them."""
    codes, distinct = factorized(labels)
    merged, texts = pd.factorize(np.array([spell(str(each)) for each in distinct], object))
    return merged[codes], list(texts)


def combined(*codes: np.ndarray) -> np.ndarray:
    """Number the combinations of some codes in the order in which they first occur."""
    return reduce(lambda a, b: factorized(a * (b.max() + 1) + b)[0], codes)


def groups(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Number the rows from 0, so that those alike in all columns have one number."""
    each = map(_codes, columns)
    numbers, count = next(each)
    for codes, kinds in each:
        if count * kinds >= 2**62:
            numbers, count = pd.factorize(numbers)[0], codes.size
        if kinds > 1:
            numbers *= kinds
            numbers += codes
            count *= kinds
    if count > 4 * numbers.size:
        return factorized(numbers)[0]
    used = np.zeros(count, bool)  # a table of all combinations is quicker than hashing them
    used[numbers] = True
    return (np.cumsum(used) - 1)[numbers]


def _codes(column: np.ndarray) -> tuple[np.ndarray, int]:
    """Return a new array of numbers from 0 for a column's labels, and a bound on them."""
    if column.dtype == np.int64 and column.size:  # it may be numbered already
        low, high = int(column.min()), int(column.max())
        if high - low < column.size:
            return column - low, high - low + 1
    codes, distinct = factorized(column)
    return codes, len(distinct)
