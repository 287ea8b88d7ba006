"""Names of series, short enough for a label and still telling them apart."""

import re
from collections.abc import Iterable, Sequence

LONGEST = 28

_WORD = re.compile(r"[^ ._/]*[ ._/]*")  # with the separators after it


def shortened(names: Iterable[object]) -> list[str]:
    """Each name on one line of at most `LONGEST` letters.

    Long names first lose the words that all begin or end with, as CMIP's do, and then their
    middle. Where that would make different names alike, the part in which they differ is kept.
    """
    texts = [" ".join(str(name).split()) for name in names]
    if max(map(len, texts), default=0) > LONGEST and len(set(texts)) > 1:
        texts = _without_shared_words(texts)
    alike: dict[str, set[str]] = {}
    for text in texts:
        alike.setdefault(_without_middle(text), set()).add(text)
    short: dict[str, str] = {}
    for label, group in alike.items():
        short |= zip(group, [label] if len(group) == 1 else _told_apart(list(group)), strict=True)
    return [short[text] for text in texts]


def series_name(label: object) -> str:
    """A series' label as words. A bare number would not say of what."""
    return label if isinstance(label, str) else f"series {label}"


def _told_apart(texts: list[str]) -> list[str]:
    texts = _without_shared_words(texts)
    if max(map(len, texts)) > LONGEST and (skip := _shared(texts) - LONGEST // 4) > 0:
        texts = [f"…{text[skip:]}" for text in texts]
    return [_without_middle(text) for text in texts]


def _without_shared_words(texts: list[str]) -> list[str]:
    words = [list(filter(None, _WORD.findall(text))) for text in texts]
    spare = max(min(map(len, words)) - 1, 0)  # every name keeps a word
    head = min(_shared(words), spare)
    tail = min(_shared([each[::-1] for each in words]), spare - head)
    kept = ("".join(each[head : len(each) - tail]) for each in words)
    return [text.rstrip(" ._/") if tail else text for text in kept]


def _without_middle(text: str) -> str:
    half = LONGEST // 2
    return text if len(text) <= LONGEST else f"{text[: half - 1]}…{text[-half:]}"


def _shared(sequences: Sequence[Sequence[str]]) -> int:
    """With how many letters, or words, they all begin."""
    same = [len(set(items)) == 1 for items in zip(*sequences, strict=False)]
    return [*same, False].index(False)
