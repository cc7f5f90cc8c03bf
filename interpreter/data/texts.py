"""Columns of text, as codes and labels."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..stdlib.signatures import Codes, Mask

Labels = NDArray[np.object_]

BLANKS = " \t\r\n\0\u00a0\u200b\u202f\u3000\ufeff"
_EMPTY, _NO_TEXT = (pa.scalar(text, pa.large_string()) for text in ("", None))


@dataclass(frozen=True)
class Texts:
    """Each row's place among the distinct `labels`, or -1 if it is missing."""

    codes: Codes
    labels: Labels

    @classmethod
    def of(cls, label: str, rows: int) -> "Texts":
        return cls(np.zeros(rows, np.intp), np.array([label], object))

    def values(self) -> Labels:
        return np.append(self.labels, np.array([None]))[self.codes]

    def take(self, rows: Codes | Mask) -> "Texts":
        return Texts(self.codes[rows], self.labels)

    def relabel(self, change: Callable[[str], str | None]) -> "Texts":
        """Labels that become the same are joined, and one that becomes None or empty is missing."""
        old = self.labels.tolist()
        new = list(map(change, old))
        if new == old:
            return self
        places = {label: place for place, label in enumerate(dict.fromkeys(filter(None, new)))}
        moved = np.array([*(places.get(label or "", -1) for label in new), -1], np.intp)
        return Texts(moved[self.codes], np.array(list(places), object))

    def otherwise(self, other: "Texts") -> "Texts":
        """With the other's text in the rows that are missing."""
        labels, places = np.unique(np.append(self.labels, other.labels), return_inverse=True)
        ours, theirs = (np.append(part, -1) for part in np.split(places, [len(self.labels)]))
        return Texts(np.where(self.codes < 0, theirs[other.codes], ours[self.codes]), labels)

    def as_categories(self, preferred: Mapping[str, str]) -> "Texts":
        """Spellings that differ in case or spaces become a preferred one, or the commonest."""
        counts = np.bincount(self.codes + 1, minlength=len(self.labels) + 1)[1:].tolist()
        ranked = sorted(zip(counts, self.labels.tolist(), strict=True), key=lambda x: (-x[0], x[1]))
        chosen: dict[str, str] = {}
        for _, label in ranked:
            chosen.setdefault(fold(label), preferred.get(fold(label)) or " ".join(label.split()))
        return self.relabel(lambda label: chosen[fold(label)])


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_listed(text: str) -> str:
    """What a cell and a line of the mapping must share to match. -999.0 is -999."""
    return re.sub(r"^(-?[0-9]+)[.,](00?|0{4,})$", r"\1", fold(text))


def encode(cells: pa.Array) -> Texts:
    """Without the spaces around them, with plain spaces inside, and with accents composed."""
    if pa.types.is_dictionary(cells.type):
        return look_up(cells, encode(cells.dictionary))
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    trimmed = pc.utf8_trim(cells.cast(pa.large_string()), BLANKS)
    distinct = pc.if_else(pc.equal(trimmed, _EMPTY), _NO_TEXT, trimmed).dictionary_encode()
    texts = Texts(_codes(distinct), distinct.dictionary.to_numpy(zero_copy_only=False))
    if pc.all(pc.string_is_ascii(distinct.dictionary)).as_py() is False:
        return texts.relabel(lambda text: unicodedata.normalize("NFC", text).replace("\u00a0", " "))
    return texts


def look_up(cells: pa.DictionaryArray, dictionary: Texts) -> Texts:
    """The cells, given their encoded dictionary, with only the labels that they use."""
    places = _codes(cells)
    in_use = np.zeros(len(dictionary.codes) + 1, bool)
    in_use[places] = True
    if in_use[:-1].all() and len(dictionary.labels) == len(dictionary.codes):
        return Texts(places, dictionary.labels)
    codes, used = np.append(dictionary.codes, -1), np.zeros(len(dictionary.labels) + 1, bool)
    used[codes[in_use]] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, -1)
    return Texts(renumbered[codes].take(places), dictionary.labels[used[:-1]])


def _codes(cells: pa.DictionaryArray) -> Codes:
    indices = cells.indices.cast(pa.int32()).fill_null(-1) if cells.null_count else cells.indices
    codes: Codes = indices.to_numpy().astype(np.intp)
    return codes
