"""Stored word indexes depend on these answers, so a change to one is a change of the stored format."""

import pytest

from nomure.model.words import languages, words


@pytest.mark.parametrize(
    ("text", "language", "expected"),
    [
        ("The quick-brown FOX, the_fox 42!", "", "the quick brown fox 42"),
        ("São Paulo ZÜRICH Straße Łódź Tromsø İstanbul", "", "sao paulo zurich strasse lodz tromso istanbul"),
        ("Cafe\u0301 ﬁne Ｗｉｄｅ", "", "cafe fine wide"),
        ("O'Hare d’Azur", "", "o hare d azur"),
        ("ΟΔΌΣ οδος", "", "οδοσ"),
        ("हिन्दी भाषा। น้ำ ガス 한국", "", "हिन्दी भाषा น้ํา ガス 한국"),
        ("שָׁלוֹם كَتَبَ", "", "שלום كتب"),
        ("co\u00adoperate", "", "cooperate"),
        ("", "", ""),
        ("The runner's dogs weren't running to the computers", "english", "runner dog run comput"),
        ("Die Häuser und das Haus", "german", "haus"),
        ("l'aéroport et les aeroports", "french", "aeroport"),
        ("красный красная ёлка елки", "russian", "красн елк"),
    ],
)
def test_the_words_of_a_text(text, language, expected):
    assert words(text, language) == set(expected.split())


def test_every_language_finds_a_word_whatever_its_case():
    for language in languages():
        assert words("Zanzibar", language) == words("ZANZIBAR", language) != set()
