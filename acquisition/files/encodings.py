"""Which encoding a user's text file has. A Windows code page is not marked, so its words must tell."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# For each code page, the letters beyond ASCII of the languages that are written in it.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúüïç", "àáâãçéêíóôõú", "àèéìòù", "åæøäöéü", "áðéíóúýþæö"),
    "cp1250": ("äöüßé", "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "čćđšž", "áéíóöőúüű", "ăâîşţ"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", "абвгдђежзијклљмнњопрстћуфхцчџшѓќѕ"),
    "cp1257": ("äöüßé", "ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
    "cp1254": ("äöüßé", "çğıi̇öşüâîû"),  # noqa: RUF001
}
CODE_PAGES = tuple(_ALPHABETS)
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SIGNS = re.compile("(?<=[mMtT])[²³]|^[²³Øø]$|[°º±µ§·×–—‘’“”„«»…€©®™‰№\xa0\xad]")  # noqa: RUF001
_CUBED = {unit + b"\xb3" for unit in (b"m", b"Nm", b"Sm", b"dm", b"ft")}
_MOST_WORDS = 2000
_CHUNK = 1 << 20


def _is_word(word: str, page: str) -> bool:
    foreign = {letter for letter in word.lower() if not letter.isascii()}
    if not foreign:
        return True
    plain = sum(map(str.isascii, word))
    in_one_script = not plain if page == "cp1251" else bool(plain) or len(word) <= 3
    in_one_case = len(word) == 1 or word.replace("ß", "S").isupper() or word[1:].islower() or plain > 3
    return in_one_script and in_one_case and any(foreign <= set(each) for each in _ALPHABETS[page])


def _spells(page: str, words: set[bytes]) -> bool:
    if words & _CUBED and b"\xb3".decode(page) != "³":
        return False
    try:
        return all(_is_word(part, page) for word in words for part in _SIGNS.split(word.decode(page)))
    except UnicodeDecodeError:
        return False


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(_CHUNK) + file.readline(_CHUNK):
        if not chunk.isascii():
            yield chunk


def _is_utf8(file: BinaryIO) -> bool:
    """Also with a few stray bytes, as another editor leaves them."""
    good = bad = 0
    for chunk in _chunks(file):
        text = chunk.decode("utf-8", errors="ignore")
        good += len(text) - len(text.encode("ascii", errors="ignore"))
        bad += len(chunk) - len(text.encode())
    return good >= bad


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:8:2], start[1:8:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high == b"\0\0\0\0" and all(low):
            return name
    return None


def possible_encodings(file: BinaryIO) -> tuple[str, ...]:
    """One encoding where the file leaves no doubt, else each code page that it may be in."""
    file.seek(0)
    if marked := marked_encoding(file.read(8)):
        return (marked,)
    if _is_utf8(file):
        return ("utf-8",)
    words: set[bytes] = set()
    for chunk in _chunks(file):
        words.update(word for word in _WORD.findall(chunk) if not word.isascii())
        if len(words) > _MOST_WORDS:
            break
    return tuple(page for page in CODE_PAGES if _spells(page, words)) or CODE_PAGES
