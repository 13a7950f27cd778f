"""Bytes to text."""

import codecs
import re
import unicodedata

from foodweb.errors import Place, Problem, refuse, warn

_MARKS = (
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
_SHARED = re.compile(r"[µ°‰±–—‘’“”·\u00a0]|[²³](?![^\W\d])")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÿŒœ€£§©®«»º]")


def decode(data: bytes, source: str, encoding: str = "") -> str:
    """The text of a file. A byte-order mark wins over `encoding`, and a guess comes with a warning."""
    place = Place(source)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    name = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(name or "utf-8")
    except LookupError:
        raise refuse(f"unknown encoding '{name}'", "Give --encoding a name such as cp1252", place) from None
    except UnicodeError:
        if name:
            raise refuse(
                f"the file is not valid {name} text", "Save it as CSV UTF-8, or give its --encoding", place
            ) from None
        _refuse_binary(data[:65536].decode("latin-1"), place)
        text = _from_code_page(data, place)
    text = text.rstrip("\x00\x1a")
    _refuse_binary(text[:65536] + ("\x00" if "\x00" in text else ""), place)
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _unmarked_utf16(data: bytes) -> str:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _refuse_binary(text: str, place: Place) -> None:
    if _CONTROL.search(text):
        raise refuse("this is a binary file, not a table", "Save it as CSV or as an .xlsx workbook", place)


def _from_code_page(data: bytes, place: Place) -> str:
    """Western European if that reads naturally, as detectors often miss it in a table's few words."""
    name, text = "cp1252", data.decode("cp1252", errors="replace")
    as_utf8 = data.decode(errors="replace")
    if re.search("Â[µ°]|Î[´¼]|â€|Ã[©¨¤¶¼§]", text) and re.search("[µ°À-ÿδμ‰–]", as_utf8):
        raise refuse("the file mixes UTF-8 with another encoding", "Save it again as CSV UTF-8", place)
    letters = _SHARED.sub("", text)
    if letters.isascii():
        return text
    if _NOT_WESTERN.search(letters):
        from charset_normalizer import from_bytes

        sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
        if best := from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best():
            name, text = best.encoding, data.decode(best.encoding, errors="replace")
    if "\ufffd" in text:
        raise refuse("the file's encoding is unclear", "Give its --encoding, or save it as CSV UTF-8", place)
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", _SHARED.sub(" ", text))
    message = f"the file is not UTF-8 and was read as {name}" + (f", giving '{word[0]}'" if word else "")
    warn(Problem(message, "If that is misspelt, give the file's --encoding", place))
    return text
