"""What part of an animal a laboratory's word for a tissue means. The lists of words are model-written."""

import re
from functools import lru_cache

WHOLE = "whole"
FILLET = "fillet"
ORGAN = "organ"

_ORGANS = (
    "livers?|hepatopancreas|kidneys?|blubber|adipose|gonads?|ovary|ovaries|testes|eggs?|roe|brain|blood|plasma|serum"
    "|bile|gills?|spleen|heart|stomach|viscera|offal|scales|otoliths?|bones?|fins?|feathers?|fur|hair|skin"
)
_WORDS = {  # the first that fits holds; the capitals are codes, most of them those of ICES
    FILLET: re.compile(r"(?i:muscle|fill?et|\bflesh\b|\bskin[ -]?o(?:n|ff)\b)|\b(?:MU|SOF|SFF)\b"),
    ORGAN: re.compile(rf"(?i:\b(?:{_ORGANS})\b)|\b(?:LI|KI|BB|GO|EG|BI|BL|BR|FE)\b"),
    WHOLE: re.compile(r"(?i:whole|carcass|\bsoft (?:tissues?|body|parts)\b)|\b(?:WO|SB|WB)\b"),
}
_DETAIL = re.compile(r"(?i)\b(?:with|without|minus|less|no|except|excl\w*|incl\w*)\b.*")
_WHOLE_ANIMAL = re.compile(r"(?i)whole(?: ?(?:body|fish|organism|animal)\b|\s*[,;(])")


@lru_cache(maxsize=4096)
def part_of_body(tissue: str) -> str:
    """Return what a laboratory's name for a tissue means: `WHOLE`, `FILLET`, `ORGAN`, or "" for none of them.

    Details after a word such as "with" or "less" are ignored, so a whole fish less its liver is whole.
    """
    words = _DETAIL.sub("", tissue.replace("_", " "))
    if _WHOLE_ANIMAL.match(words):
        return WHOLE
    spellings = (words, words.upper()) if len(words) == 2 else (words,)  # a code may be in lower case
    return next((part for part, pattern in _WORDS.items() if any(map(pattern.search, spellings))), "")
