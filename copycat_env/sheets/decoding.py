"""Which encoding a text file is in."""

import codecs
import re
from itertools import islice

from ..inputs.errors import CopycatError
from .cells import quoted

_FIX = "name its encoding with --encoding (encoding=), or save it again as CSV UTF-8"
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_CHUNK = 2**20


def encoding_of(data: bytes, given: str | None, notes: list[str]) -> str:
    """An encoding that decodes all of `data`. A guess is noted, with a sample to check it by."""
    if given is not None:
        try:
            b"a".decode(given, errors="ignore")
        except (LookupError, TypeError, ValueError):
            raise CopycatError(f"unknown encoding {given!r}; try utf-8, utf-16 or cp1252") from None
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or given or _unmarked_utf16(data)
    line = _first_bad_line(data, known or "utf-8")
    if line is None:
        return known or "utf-8"
    if known:
        raise CopycatError(f"line {line} is not {known} text; {_FIX}")

    # Only the words beyond ASCII say anything about the code page; the numbers would drown them.
    words = re.finditer(rb"[A-Za-z ]{0,20}(?:[\x80-\xff][@-~ ]{0,20})+", data[_start(data) :])
    sample = [word[0][:200].strip() for word in islice(words, 500)]
    as_utf8 = b" ".join(sample).decode(errors="replace")
    if sum(char > "\x7f" for char in as_utf8) > 2 * as_utf8.count("\ufffd"):
        raise CopycatError(
            f"line {line} is not UTF-8, as the other lines are; retype it, or {_FIX}"
        )
    guess = _code_page(b"\n".join(sample))
    if guess is None or _first_bad_line(data, guess) is not None:
        raise CopycatError(f"line {line} is not UTF-8, and its code page is unclear; {_FIX}")
    notes.append(
        f"The file is not UTF-8; read as {guess}, which gives "
        f"{quoted(sample[0].decode(guess, errors='replace'))}. If that is wrong, use --encoding."
    )
    return guess


def _start(data: bytes) -> int:
    first = re.search(rb"[\x80-\xff]", data)
    return max(first.start() - 20, 0) if first else 0


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators in UTF-16 leave a zero in every other byte."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(sample: bytes) -> str | None:
    # A few accents among Latin letters fit many code pages, and the Western one is the commonest.
    western = sample.decode("cp1252", errors="replace")
    if not re.search(r"\ufffd|[^\0-\x7f‘’“”–—…«»€\xa0]{3}", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None


def _first_bad_line(data: bytes, encoding: str) -> int | None:
    """Decodes in chunks, since the whole text may take four times the memory of its bytes."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for start in range(0, len(data), _CHUNK):
        chunk = data[start : start + _CHUNK]
        try:
            line += _line_ends(decoder.decode(chunk, final=start + _CHUNK >= len(data)))
        except UnicodeError as error:
            before = chunk[: getattr(error, "start", 0)]
            return line + _line_ends(before.decode(encoding, errors="replace"))
    return None


def _line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")
