"""Ranking the code pages that a few cells could be written in.

A table has few words, often a handful of place names, which is too little for a statistical
detector. So a code page must first turn the cells into words that some language could spell.
charset-normalizer then ranks those that remain, if there is enough text, or all if none remains.
"""

import re
from itertools import pairwise

from charset_normalizer import from_bytes

# The letters that each language adds to a-z.
_WESTERN = "äöüßé àâçéèêëîïôùûüœ áéíñóúüºª àèéìòù àáâãçéêíóôõúºª æøåéäö àçèéíïòóú"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíľňóôšťúýž áéíóöőúüű ăâîşţ čćđšž"
_LATIN = [  # the commoner come first
    ("cp1252", _WESTERN),
    ("cp1254", "çğ\u0131öşüâİ"),
    ("cp1250", _CENTRAL),
    ("cp1252", "áðéíóúýþæö"),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
    ("iso8859_2", _CENTRAL),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž äöõüšž"),
]
_SYMBOLS = "€£¥¢°µ²³‰§©®™\u00d7±½¼·«»“”„¡¿\u2018\u2019\u2013—…•\u00b4\u00a0"
_ODD_SYMBOLS = re.compile(
    r"[^\W\d²³][£¥¢²³‰§©®±½¼¡¿«»“”„•…™][^\W\d]|[£¥¢©®±§][^\W\d]{2}"
    r"|(^|\n)[^\x00-\x7f]{3,}($|\n)"
)
_ODD_LETTERS = re.compile(r"^[^\x00-\x7f]{2,}$|[^\x00-\x7f]{4}|ì.|ñ(?![aeiouáéíóú])|[ºª]..")


def _words(capital: str, small: str) -> str:
    """Return a pattern for the bytes of words in one alphabet: Title, lower or UPPER case."""
    word = f"([{capital}]?[{small}]+|[{capital}]+)"
    return f"[^A-Za-z\x80-\xff]*({word}([^A-Za-z\x80-\xff][\x00-\x7f]*+|$))++"


_FINAL, _MEDIAL = "\xea\xed\xef\xf3\xf5", "\xeb\xee\xf0\xf6"  # Hebrew letters by place in a word
# The bytes of each script's everyday characters, with the commoner scripts first.
_OTHER_SCRIPTS = {
    "cp932": "([\x00-\x7f]|[\x81-\x83\x88-\x98][\x40-\xfc])+",
    "cp949": "([\x00-\x7f]|[\xb0-\xc8][\xa1-\xfe])+",
    "gb18030": "([\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+",
    "cp1255": f"([\x00-\x7f]|[\xe0-\xfa](?<![{_FINAL}])(?<![{_MEDIAL}](?![\xe0-\xfa]))"
    f"|[{_FINAL}](?![\xe0-\xfa]))+",
    "cp1251": _words("\xc0-\xdf\xa8\xaa\xaf\xb2", "\xe0-\xff\xb8\xba\xbf\xb3"),
    "euc_jp": "([\x00-\x7f]|[\xa1\xa4\xa5\xb0-\xcf][\xa1-\xfe])+",
    "cp950": "([\x00-\x7f]|[\xa1\xa4-\xc6][\x40-\xfe])+",
    "cp1253": _words("\xa2\xb8-\xbf\xc1-\xd9", "\xdc-\xfe"),
    "koi8_r": _words("\xe0-\xff", "\xc0-\xdf"),
    "cp1256": "[\x00-\x7f\xc1-\xdf\xe1\xe3-\xe6\xec\xed]+",
    "cp866": _words("\x80-\x9f", "\xa0-\xaf\xe0-\xef"),
    "cp874": "[\x00-\x7f\xa1-\xed]+",
}
CODE_PAGES = list(dict.fromkeys([*(name for name, _ in _LATIN), *_OTHER_SCRIPTS]))
_ENOUGH_BYTES = 200


def rank_code_pages(cells: list[bytes], possible: list[str]) -> list[str]:
    """Return the likely ones among the `possible` encodings of `cells`, best first."""
    sample = b"\n".join(cells)
    latin = [
        name
        for name, alphabets in _LATIN
        if name in possible and _could_be_spelled(sample.decode(name), alphabets)
    ]
    if latin:
        return latin
    texts = [re.sub(r"^[\x00-\x7f]* ", "", cell.decode("latin-1")[:80]) for cell in cells]
    likely = [
        name
        for name, pattern in _OTHER_SCRIPTS.items()
        if name in possible and _share_matching(pattern, texts) >= 0.8
    ]
    if likely and len(sample) < _ENOUGH_BYTES:
        return likely
    if _is_mostly_latin(sample) and "cp1252" in possible:  # a rare letter or symbol
        return ["cp1252", *possible]
    if not possible:
        return []
    detected = [match.encoding for match in from_bytes(sample, cp_isolation=likely or possible)]
    return detected or likely or possible


def is_western(text: str) -> bool:
    """Tell whether every word could be from a language of Western Europe."""
    return _could_be_spelled(text, _WESTERN)


def _share_matching(pattern: str, texts: list[str]) -> float:
    return sum(re.fullmatch(pattern, text) is not None for text in texts) / len(texts)


def _is_mostly_latin(sample: bytes) -> bool:
    runs = re.findall(rb"[\x80-\xff]+", sample)
    return sum(len(run) == 1 for run in runs) > 0.8 * len(runs)


def _could_be_spelled(text: str, alphabets: str) -> bool:
    """Tell whether every word is in one of the `alphabets`, with no odd symbol or capital."""
    if _ODD_SYMBOLS.search(text):
        return False
    for word in set(re.split(rf"[\x00-@\[-`{{-\x7f{_SYMBOLS}]+", text)):
        accented = {c if c == "İ" else c.lower() for c in word if not c.isascii()}
        if accented and (
            not any(accented <= set(alphabet) for alphabet in alphabets.split())
            or _ODD_LETTERS.search(word)
            or any(_is_odd_capital(*pair) for pair in pairwise(word))
        ):
            return False
    return True


def _is_odd_capital(before: str, letter: str) -> bool:
    return before.islower() and letter.isupper() and not letter.isascii()
