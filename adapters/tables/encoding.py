"""Bytes to text, whichever program saved them."""

import codecs
from collections.abc import Callable, Iterable

from adapters.errors import AdapterError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 4096


def decode_text(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text of a small file, without its byte-order mark and with plain line ends. `source` names it in errors."""
    encoding = detect_encoding(lambda: [data], source, encoding)
    return data.decode(encoding, "replace").removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(blocks: Callable[[], Iterable[bytes]], source: str, stated: str | None = None) -> str:
    """The encoding of a file, which `blocks` reads from its start.

    A byte-order mark outranks the stated encoding, since the file itself says so.
    """
    start = next(iter(blocks()), b"")[:_SAMPLE_BYTES]
    known = _marked_encoding(start) or stated
    if known:
        if _first_misfit(blocks(), known) is not None:
            raise AdapterError(f"{source}: this is not {known} text throughout. Save it again as UTF-8.")
        return known
    if start.count(0) > len(start) / 50:
        raise AdapterError(f"{source}: this is not a text file. Save it as UTF-8 text.")
    misfit = _first_misfit(blocks(), "utf-8")
    if misfit is None or _is_mostly_utf8(misfit):
        return "utf-8"
    code_page = _code_page(misfit)
    return code_page if _first_misfit(blocks(), code_page) is None else "latin-1"


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of every digit and separator.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_misfit(blocks: Iterable[bytes], encoding: str) -> bytes | None:
    """The first block that the encoding cannot decode."""
    decoder = codecs.getincrementaldecoder(encoding)()
    block = b""
    try:
        for block in blocks:
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return block
    return None


def _is_mostly_utf8(block: bytes) -> bool:
    """A stray byte, as from a logger that lost power, does not make the rest another encoding."""
    text = block.decode(errors="replace")
    return 4 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _code_page(block: bytes) -> str:
    """Western text has a few accents and unit signs among plain letters; other scripts have whole words of them."""
    words = [word for word in block.split() if not word.isascii()][:500]
    if not any(b"\x80" * 4 in bytes(byte & 0x80 for byte in word[:200]) for word in words):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else _WESTERN
