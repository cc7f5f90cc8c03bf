"""Whether two texts are one, spelt in two ways."""

import re
import unicodedata
from difflib import SequenceMatcher

# A column with more values than this holds names, which are alike by chance.
MOST_CATEGORIES = 300


def is_slip(a: str, b: str) -> bool:
    """They are the same, or long and the same but for one letter dropped, or two swapped."""
    if a == b or min(len(a), len(b)) < 6 or abs(len(a) - len(b)) > 1:
        return a == b
    if re.sub(r"\D", "", a) != re.sub(r"\D", "", b) or a[0] != b[0] or a[-1] != b[-1]:
        return False
    common = sum(block.size for block in SequenceMatcher(None, a, b).get_matching_blocks())
    return common == max(len(a), len(b)) - 1 and (len(a) != len(b) or sorted(a) == sorted(b))


def stem(text: str) -> str:
    """Without case, accents, punctuation, `and` or plural endings. A rating keeps its sign."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    words = [word for word in re.findall(r"[^\W_]+|[<>+]|-$", plain) if word != "and"]
    return "".join(re.sub(r"(?<=...)(ies|s|y)$", "", word) for word in words)
