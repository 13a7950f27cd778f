"""Bytes to text."""

import codecs
import re
import unicodedata

from foodweb.errors import InputError, Place, Problem, refuse, warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 cp850 mac_roman cp932 gb18030 cp949 big5"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]|^ï»¿")
# Signs that the Windows code pages share, where they stand apart from a word's letters.
_SHARED_SIGNS = re.compile(r"[µ°‰±–—‘’“”·\u00a0]|[²³](?![^\W\d])")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÿŒœ€£§©®«»º]")
_UTF8_READ_AS_CP1252 = re.compile("Â[µ°]|Î[´¼]|â€|Ã[©¨¤¶¼§]")
_COMMON_NON_ASCII = re.compile("[µ°À-ÿδμ‰–]")
_BINARY_SAMPLE = 65536  # characters that are searched for control codes


def decode(content: bytes, source: str, encoding: str = "") -> str:
    """Return the text of a file, without its invisible characters. A binary file is refused.

    A byte-order mark wins over `encoding`. If there is neither and the file is not Unicode, its code page is guessed.
    """
    place = Place(source)
    marked_encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "")
    name = marked_encoding or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise refuse(f"unknown encoding '{name}'", "Give --encoding a name such as cp1252", place) from None
    except UnicodeError:
        if name:
            raise refuse(
                f"the file is not valid {name} text", "Save it as CSV UTF-8, or give its --encoding", place
            ) from None
        if _CONTROL.search(content[:_BINARY_SAMPLE].decode("latin-1")):
            raise _binary_file_error(place) from None
        text = _decode_code_page(content, place)
    text = text.rstrip("\x00\x1a")
    if _CONTROL.search(text[:_BINARY_SAMPLE]) or "\x00" in text:
        raise _binary_file_error(place)
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _unmarked_utf16(content: bytes) -> str:
    """Return the kind of UTF-16 that a file with no byte-order mark is in, or "" if it is in neither.

    In Latin text, every other byte of UTF-16 is zero.
    """
    sample = content[:2000]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    fewest, most = sorted((even_zeros, odd_zeros))
    if most > len(sample) / 4 and fewest < most / 10:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return ""


def _binary_file_error(place: Place) -> InputError:
    return refuse("this is a binary file, not a table", "Save it as CSV or as an .xlsx workbook", place)


def _decode_code_page(content: bytes, place: Place) -> str:
    """Decode a file that is not UTF-8 by guessing its code page, and warn if the guess could matter.

    Western European is taken if it reads naturally, as detectors often miss it in a table's few words.
    """
    encoding = "cp1252"
    text = content.decode(encoding, errors="replace")
    as_utf8 = content.decode(errors="replace")
    if _UTF8_READ_AS_CP1252.search(text) and _COMMON_NON_ASCII.search(as_utf8):
        raise refuse("the file mixes UTF-8 with another encoding", "Save it again as CSV UTF-8", place)
    without_shared_signs = _SHARED_SIGNS.sub("", text)
    if without_shared_signs.isascii():
        return text
    if _NOT_WESTERN.search(without_shared_signs):
        from charset_normalizer import from_bytes

        sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
        if best := from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best():
            encoding = best.encoding
            text = content.decode(encoding, errors="replace")
    if "\ufffd" in text:
        raise refuse("the file's encoding is unclear", "Give its --encoding, or save it as CSV UTF-8", place)
    message = f"the file is not UTF-8 and was read as {encoding}"
    if example := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", _SHARED_SIGNS.sub(" ", text)):
        message += f", giving '{example[0]}'"
    warn(Problem(message, "If that is misspelt, give the file's --encoding", place))
    return text
