"""Matching of a file's headings to a layout's columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

# For each column, the keys of its other spellings, separated by spaces and in order of preference.
HeadingSpellings = Mapping[str, str]
# For each column that was found, the positions of the headings that match it.
ColumnIndices = dict[str, list[int]]

IGNORE = "ignore"
DATE = "quotedate tradedate datadate asofdate asof businessdate observationdate valuationdate pricedate day"
UNDERLYING = "underlyingsymbol underlyingticker underlier underlyer ticker actsymbol symbol sym ric"
EXPIRY = "expiration expirationdate expirydate expiredate exdate expdate optionexpiration maturity maturitydate"
BID = "bideod bestbid bidprice bidpx closebid pxbid"
ASK = "askeod bestoffer bestask offer askprice offerprice askpx closeask pxask"


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Return the key by which a heading or word is compared: its text without case, spacing or punctuation."""
    text = unicodedata.normalize("NFKC", text[:200]).casefold().replace("(usd)", "")
    return re.sub(r"[\W_]+", "", text)


def mapped_keys(headings: Sequence[str], mapping: Mapping[str, str]) -> list[str]:
    """Return each heading's ``key``, after renaming the headings that the user has mapped under [columns]."""
    renamed = {key(heading): key(column) for heading, column in mapping.items()}
    return [renamed.get(key(heading), key(heading)) for heading in headings]


def find(spellings: HeadingSpellings, headings: Sequence[str], mapping: Mapping[str, str]) -> ColumnIndices:
    """Return the positions of each of a layout's columns among a file's headings.

    A heading that the user has mapped to a column is preferred to the column's own name, and that to a synonym. One
    mapping serves all of a desk's files, so an entry applies only in layouts that have its column.
    """
    native = {key(column) for column in spellings} | {IGNORE}
    indices: dict[str, list[int]] = {}
    for index, (heading, mapped) in enumerate(zip(headings, mapped_keys(headings, mapping), strict=True)):
        spelling = "=" + mapped if mapped != key(heading) and mapped in native else key(heading)
        indices.setdefault(spelling, []).append(index)
    found = {}
    for column, synonyms in spellings.items():
        for spelling in ("=" + key(column), key(column), *synonyms.split()):
            if spelling in indices:
                found[column] = indices.pop(spelling)
                break
    return found
