"""Users' text files, in whichever encoding their editor chose."""

import codecs
import re
from pathlib import Path

from mpiswarm.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = (
    (b"\x89HDF", "an HDF5 file"),
    (b"PK\x03\x04", "a zip archive or spreadsheet"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet"),
    (b"\x1f\x8b", "gzip-compressed"),
    (b"\x93NUMPY", "a numpy array file"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Everything up to the first # that stands outside quotes.
_BEFORE_COMMENT = re.compile(r"""(?:[^#"']|"(?:\\.|[^"\\])*+"|'[^']*+')*+#""")
# Text pasted from a web page or a PDF has no-break spaces. Those inside quotes are kept.
_ODD_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?)|[\u00a0\u2000-\u200b\u202f\u3000]""")


def read_text(path: Path, *, lossy: bool = False, longest_line: int = 2**23) -> str:
    """Return a file's text with Unix line ends and no byte-order mark.

    A legacy code page cannot be told from another, so its letters become U+FFFD. That is accepted in
    `#` comments, and anywhere if `lossy`, which suits a caller that reads only numbers and known words.
    A line far beyond `longest_line` bytes is refused before it has been read.
    """
    data = _read_bytes(path, longest_line)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path} starts as {encoding.upper()} text but is damaged; save it again") from None
    if "\0" in text:
        raise InputError(f"{path} is a binary file, not text; give a plain text file")
    # Ctrl-Z is the end-of-file mark of DOS tools.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    text = text.replace("\ufeff", "")
    if not lossy:
        _refuse_legacy_letters(path, text)
        text = _ODD_SPACE.sub(lambda found: found[1] or " ", text)
    return _UNDECODED.sub("\ufffd", text)


def _read_bytes(path: Path, longest_line: int) -> bytearray:
    try:
        with path.open("rb") as file:
            # The head comes first, so that a run file of many gigabytes is refused without being read.
            head = file.read(4096)
            for mark, kind in _BINARY_KINDS:
                if head.startswith(mark):
                    raise InputError(f"{path} is {kind}, not text; give a plain text file")
            if b"\0" in head and _encoding(head) == "utf-8":
                raise InputError(f"{path} is a binary file, not text; give a plain text file")
            data = bytearray(head)
            while piece := file.read(longest_line):
                if len(piece) == longest_line and b"\n" not in piece and b"\r" not in piece:
                    line = 1 + max(data.count(b"\n"), data.count(b"\r"))
                    raise InputError(
                        f"{path}, line {line} is over {longest_line / 1e6:.0f} MB long; give a text file "
                        "with a line break after each row"
                    )
                data += piece
            return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding(data: bytes | bytearray) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 without a mark: mostly Latin text leaves every other byte zero.
    even, odd = data[:200:2], data[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _refuse_legacy_letters(path: Path, text: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        letter = _UNDECODED.search(line)
        if letter and not _BEFORE_COMMENT.match(line[: letter.start()]):
            raise InputError(f"{path}, line {number} is not UTF-8 or UTF-16 text; save the file as UTF-8")
