"""Text as numbers, so that one set of operators serves every type."""

import numpy as np
import pandas as pd

from ..data.texts import Labels, Texts
from ..stdlib.signatures import Array


class Vocabulary:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._labels: Labels = np.empty(0, object)

    def encode(self, texts: Texts) -> Array:
        numbers = self._numbers
        known = [numbers.setdefault(label, len(numbers)) for label in texts.labels.tolist()]
        return np.array([*known, np.nan])[texts.codes]

    def encode_values(self, values: Labels) -> Array:
        codes, labels = pd.factorize(values)
        return self.encode(Texts(codes, np.asarray(labels, object)))

    def encode_one(self, text: str) -> Array:
        return np.array([self._numbers.setdefault(text, len(self._numbers))], float)

    def decode(self, values: Array) -> Labels:
        codes = np.nan_to_num(values, nan=-1).astype(np.intp)
        if len(self._labels) < len(self._numbers):
            self._labels = np.fromiter(self._numbers, object, len(self._numbers))
        return Texts(codes, self._labels).values()
