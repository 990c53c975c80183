"""Text as the words that `@search` indexes and looks for."""

import re
import threading
import unicodedata
from functools import cache

import Stemmer
import stop_words

# Accents, Hebrew and Arabic vowel points, and soft hyphens. The Cyrillic short i is a letter of its own, and stays.
_ACCENTS = re.compile(
    "(?!(?<=\u0438)\u0306)[\u0300-\u036f\u00ad\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u0652\u0670]"
)
# A word is letters and digits with their combining marks (Indic scripts and Thai have many) and inner apostrophes.
_LETTER = r"(?:[^\W_]|[\u0300-\u036f\u0900-\u0963\u0966-\u0dff\u0e31-\u0e3a\u0e47-\u0e4e])"
_WORD = re.compile(rf"{_LETTER}+(?:'{_LETTER}+)*")
_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})
_stemmers = threading.local()  # a stemmer keeps state between calls


def languages() -> list[str]:
    return list(Stemmer.algorithms())


def _fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    return unicodedata.normalize("NFC", plain).translate(_UNACCENTED)


@cache
def _stop_words(language: str) -> frozenset[str]:
    return frozenset(map(_fold, stop_words.safe_get_stop_words(language)))


def words(text: str, language: str) -> set[str]:
    """Folding comes before stemming, so a word typed without its accents has the same stem as with them."""
    found = _WORD.findall(_fold(text))
    if not language:
        return {part for word in found for part in word.split("'")}
    stemmer = getattr(_stemmers, language, None)
    if stemmer is None:
        stemmer = Stemmer.Stemmer(language)
        setattr(_stemmers, language, stemmer)
    stop = _stop_words(language)
    parts = [part for word in found if word not in stop for part in word.removesuffix("'s").split("'")]
    return set(stemmer.stemWords([part for part in parts if part not in stop]))
