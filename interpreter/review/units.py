"""Groups that count as one, such as the lines of a company. Rows in none have the unit -1."""

import numpy as np
import pandas as pd

from ..stdlib.groups import group_codes
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .vocabulary import Vocabulary


def number_units(keys: Array, are_texts: list[bool], vocabulary: Vocabulary) -> Codes:
    """In the order of their labels, which then breaks a tie between them as `id` does."""
    columns = []
    for key, is_text in zip(keys, are_texts, strict=True):
        places = pd.factorize(vocabulary.decode(key), sort=True)[0] if is_text else key
        columns.append(np.where(np.isnan(key), np.nan, places))
    return group_codes(columns)


def whole(units: Codes, rows: Mask) -> Mask:
    """The rows, and all others of their units."""
    chosen = np.zeros(units.max() + 2, bool)
    chosen[units[rows]] = True
    return rows | (chosen[units] & (units >= 0))


def heads(units: Codes, among: Mask) -> Codes:
    """For each unit its first row `among` some, or else its first."""
    found = np.zeros(units.max() + 2, np.intp)
    for rows in (np.arange(len(units)), np.flatnonzero(among)):
        known, first = np.unique(units[rows], return_index=True)
        found[known] = rows[first]
    return found[:-1]


def differing(values: Array, units: Codes, first: Codes) -> Mask:
    """The rows whose values are not those of their unit's head."""
    theirs = values[..., np.append(first, 0)[units]]
    same = equal(values, theirs) | (np.isnan(values) & np.isnan(theirs))
    return np.asarray(~np.atleast_2d(same).all(axis=0) & (units >= 0))
