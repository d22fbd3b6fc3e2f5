"""Decodes text files, and normalises ("folds") headers and codes so that different spellings match."""

import codecs
import re
import unicodedata
from pathlib import Path

from sojourn.core import size_limits
from sojourn.core.errors import InputError

# UTF-32 comes first because its little-endian byte order mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
# What other code pages look like when read as Windows-1252: signs inside words, or words of accented letters only.
_GARBLED = re.compile(r"[A-Za-z][‚ƒ„†‡ˆ‰‹›˜¡¢£¤¥¦§¨¬¯±³¶¸¹¼½¾¿][a-z]|[a-z][ŠŽŒŸ][a-z]|[À-ÿ]{4}|[‚ƒ†‡ˆ‰][^\x00-\x7f]")
# An accented Latin letter, or a sign such as € or ’, encoded as UTF-8.
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")


def fold(text: str) -> str:
    """Return the text without case, accents or differences of spacing, for comparing headers and codes.

    A hyphen counts as a space only between words or inside a range, so that A- stays distinct from A, and -1 from 1.
    `fold` in sql/macros/parsing.sql gives the same result.
    """
    # The search for a header folds every cell of a file's first rows, and a wide table has tens of thousands.
    if not text.strip("0123456789.,;"):
        return text
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFD", text) if unicodedata.category(c)[0] != "M")
    plain = text.lower()
    for letter, spelling in (("œ", "oe"), ("æ", "ae"), ("ß", "ss"), ("ς", "σ"), ("’", "'")):
        plain = plain.replace(letter, spelling)
    plain = re.sub(r"[\s_\u200b\ufeff]+", " ", re.sub("[‐‑–—−]", "-", plain)).strip()
    # Twice, because in a-b-c the first match takes the letter that the second needs.
    for _ in range(2):
        plain = re.sub(r"([^\W_])(?: -+ |-+)([^\W_])", r"\1 \2", plain)
    return plain


def header_words(header: str) -> list[str]:
    """Split a header into folded words: AgeAtEntry, age_at_entry and age.at.entry give the same three."""
    return re.findall(r"[^\W\d]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def quoted(value: str) -> str:
    """Quote a user's text for a message, on one line and cut to 60 characters."""
    printable = "".join(c if c.isprintable() else " " for c in value[:60])
    return f"'{printable}{'…' if len(value) > 60 else ''}'"


def require_file(path: Path) -> None:
    """Raise InputError unless `path` is an ordinary file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save its content to a file.")


def read_text(path: Path) -> str:
    """Return the whole of a small text file, in whichever encoding it has, with \\n as its line end."""
    try:
        require_file(path)
        with path.open("rb") as file:
            data = file.read(size_limits.TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > size_limits.TEXT_BYTES:
        raise InputError(
            f"{path.name} is over {size_limits.size(size_limits.TEXT_BYTES)}, the limit for a study or a suite. "
            "Is it the right file?"
        )
    decoder = Decoder(path.name, None, "Save it as UTF-8.")
    return re.sub(r"\r\n?", "\n", decoder.decode(data) + decoder.decode(b""))


class Decoder:
    """Decodes a file block by block.

    If `encoding` is None, it is taken from the byte order mark, or else from the first block that is not ASCII: UTF-8
    if that block is valid UTF-8, otherwise Windows-1252. `assumed` is then True. `name` is the file's name in messages,
    and `advice` is the sentence that ends them.
    """

    def __init__(self, name: str, encoding: str | None, advice: str) -> None:
        self.name, self.encoding, self.advice = name, encoding, advice
        self.assumed = False
        self._decoder: codecs.IncrementalDecoder | None = None
        self._started = False

    def decode(self, data: bytes) -> str:
        """Return the text of the next block. An empty block marks the end of the file."""
        is_first, self._started = not self._started, True
        if is_first:
            self._read_byte_order_mark(data)
        if self.encoding is None and not data.isascii():
            self.assumed = not _is_utf8(data)
            self.encoding = "cp1252" if self.assumed else "utf-8"
        if self.encoding and not self._decoder:
            self._decoder = codecs.getincrementaldecoder(self.encoding)()
        if is_first and not (self.encoding or "").startswith(("utf-16", "utf-32")):
            self._require_text(data[:4096].decode("latin-1"))
        try:
            text = self._decoder.decode(data, final=not data) if self._decoder else data.decode("ascii")
        except UnicodeError as error:
            raise self._undecodable(data, error) from None
        if "\0" in text:
            self._require_text(text)
        elif is_first:
            self._require_text(text[:4096])
        if self.assumed and not data.isascii():
            self._require_windows_1252(data, text)
        return text.removeprefix("\ufeff") if is_first else text

    def _read_byte_order_mark(self, data: bytes) -> None:
        """Set the encoding from the byte order mark, or recognise UTF-16 without one by its zero bytes."""
        marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
        if marked and self.encoding and not self.encoding.startswith(marked):
            raise InputError(f"{self.name} is marked as {marked}, not {self.encoding}. {self.advice}")
        if marked:
            self.encoding = marked
        elif self.encoding in (None, "utf-16"):
            even, odd = data[0:400:2], data[1:400:2]
            if odd.count(0) > len(odd) / 2 > even.count(0):
                self.encoding = "utf-16-le"
            elif even.count(0) > len(even) / 2 > odd.count(0):
                self.encoding = "utf-16-be"

    def _require_text(self, text: str) -> None:
        """Refuse text that has a zero character, or more than 2% of control characters."""
        if "\0" in text or len(_CONTROL_CHARACTERS.findall(text)) > len(text) / 50:
            raise InputError(f"{self.name} holds binary data, not text. Is it the right file, and is it whole?")

    def _require_windows_1252(self, data: bytes, text: str) -> None:
        """Refuse a block that was assumed to be Windows-1252 but is partly UTF-8, or comes out garbled."""
        for line in data.splitlines() if _UTF8_CHARACTER.search(data) else ():
            if _UTF8_CHARACTER.search(line) and _is_utf8(line + b"\n"):
                raise InputError(f"{self.name} mixes UTF-8 with another encoding. Save all of it as UTF-8.")
        if garbled := _GARBLED.search(text):
            reading = f"as Windows-1252 it reads {quoted(garbled[0])}{_likely_encoding(data)}"
            raise InputError(f"{self.name} is not UTF-8, and {reading}. {self.advice}")

    def _undecodable(self, data: bytes, error: UnicodeError) -> InputError:
        """Return the error for a block that is not valid in the encoding, quoting the text before the fault."""
        if not data:
            return InputError(f"{self.name} is cut short in the middle of a character. Export it again.")
        near = ""
        if isinstance(error, UnicodeDecodeError):
            near = f" after {quoted(error.object[max(error.start - 20, 0) : error.start].decode('ascii', 'ignore'))}"
        tried = "UTF-8 or Windows-1252" if self.assumed else self.encoding
        return InputError(f"{self.name} is not valid {tried}{near}{_likely_encoding(data)}. {self.advice}")


def _is_utf8(data: bytes) -> bool:
    """Return whether the bytes are UTF-8 and not plain ASCII. The last character may run on into the next block."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(data).isascii()
    except UnicodeDecodeError:
        return False


def _likely_encoding(data: bytes) -> str:
    """Return " (it may be cp850)" or the like for a message, or "" if no encoding is likely."""
    # Detection is unreliable on short codes, so its answer is only suggested to the user and never applied.
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])).best()
    return f" (it may be {best.encoding})" if best else ""
