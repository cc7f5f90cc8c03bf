"""Columns of text, as codes and labels."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..stdlib.signatures import Codes

Labels = NDArray[np.object_]

BLANKS = " \t\r\n\0\u00a0\u200b\u202f\u3000\ufeff"
_EMPTY, _NO_TEXT = (pa.scalar(text, pa.large_string()) for text in ("", None))


@dataclass(frozen=True)
class Texts:
    """Each row's place among the distinct `labels`, or -1 if it is missing."""

    codes: Codes
    labels: Labels

    def values(self) -> Labels:
        return np.append(self.labels, np.array([None]))[self.codes]

    def relabel(self, change: Callable[[str], str | None]) -> "Texts":
        """Labels that become the same are joined, and one that becomes None or empty is missing."""
        old = self.labels.tolist()
        new = list(map(change, old))
        if new == old:
            return self
        places = {label: place for place, label in enumerate(dict.fromkeys(filter(None, new)))}
        moved = np.array([*(places.get(label or "", -1) for label in new), -1], np.intp)
        return Texts(moved[self.codes], np.array(list(places), object))

    def as_categories(self, preferred: Mapping[str, str]) -> "Texts":
        """Spellings that differ only in case or spaces become one: a preferred one, or the
        commonest.
        """
        counts = np.bincount(self.codes + 1, minlength=len(self.labels) + 1)[1:].tolist()
        ranked = sorted(zip(counts, self.labels.tolist(), strict=True), key=lambda x: (-x[0], x[1]))
        chosen: dict[str, str] = {}
        for _, label in ranked:
            chosen.setdefault(fold(label), preferred.get(fold(label)) or " ".join(label.split()))
        return self.relabel(lambda label: chosen[fold(label)])


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def encode(cells: pa.Array) -> Texts:
    """Without the spaces around them, with plain spaces inside, and with accents composed."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    if not pa.types.is_dictionary(cells.type):
        cells = cells.cast(pa.large_string()).dictionary_encode()
    codes, labels = cells.indices, cells.dictionary.cast(pa.large_string())
    trimmed = pc.utf8_trim(labels, BLANKS)
    tidy = pc.if_else(pc.equal(trimmed, _EMPTY), _NO_TEXT, trimmed)
    if not tidy.equals(labels) or labels.null_count:
        distinct = tidy.dictionary_encode()
        codes, labels = distinct.indices.take(codes), distinct.dictionary
    codes = codes.cast(pa.int32()).fill_null(-1) if codes.null_count else codes
    texts = Texts(codes.to_numpy().astype(np.intp), labels.to_numpy(zero_copy_only=False))
    if pc.all(pc.string_is_ascii(labels)).as_py() is False:
        return texts.relabel(
            lambda label: unicodedata.normalize("NFC", label).replace("\u00a0", " ")
        )
    return texts


def only_used(texts: Texts) -> Texts:
    """A dictionary may have labels that none of the rows at hand uses."""
    used = np.zeros(len(texts.labels) + 1, bool)
    used[texts.codes] = True
    if (used := used[:-1]).all():
        return texts
    return Texts(np.append(np.cumsum(used) - 1, -1)[texts.codes], texts.labels[used])
