"""Number the labels of millions of series, so that they can be matched as integers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd


def factorized(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a number for each label, and the distinct labels, of which NaN may be one."""
    if labels.dtype != object:
        return pd.factorize(labels, use_na_sentinel=False)
    # A run's series share one object for each label, and addresses are far quicker to compare.
    objects, addresses = pd.factorize(np.frombuffer(labels.tobytes(), np.intp))
    examples = np.empty(addresses.size, np.intp)
    examples[objects] = np.arange(objects.size)
    codes, distinct = pd.factorize(labels[examples], use_na_sentinel=False)
    return codes[objects], distinct


def by_text(labels: np.ndarray, spell: Callable[[str], str]) -> tuple[np.ndarray, list[str]]:
    """Return a number for each label, and the distinct texts that `spell` makes of them."""
    codes, distinct = factorized(labels)
    merged, texts = pd.factorize(np.array([spell(str(each)) for each in distinct], object))
    return merged[codes], list(texts)


def groups(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Number the rows from 0, so that those alike in all columns have one number."""
    numbers: Any = 0
    count = 1
    for column in columns:
        codes, distinct = factorized(column)
        if count * len(distinct) >= 2**62:
            numbers, count = pd.factorize(numbers)[0], codes.size
        numbers, count = numbers * len(distinct) + codes, count * len(distinct)
    return pd.factorize(numbers)[0]
