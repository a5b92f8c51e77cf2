"""From a path to text: opening, decompressing and decoding."""

import codecs
import gzip
import io
import os
import re
import zlib

from .limits import MAX_BYTES, MAX_LINES
from .source import FilePath, Source

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "this is a spreadsheet or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "this is an Excel or Word file; save it as CSV",
    b"{\\rtf": "this is rich text; save it as plain text",
    b"%PDF-": "this is a PDF; save the table as CSV",
}
_FENCED = re.compile(r"\A\s*```\w*(\n.*\n)```\s*\Z", re.DOTALL)
_XML_ENCODING = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w.-]+)")


def read_text(path: FilePath) -> str:
    """The file's text, with no byte-order mark and with every line ending turned to a line feed."""
    return open_source(path)[1]


def open_source(path: FilePath) -> tuple[Source, str]:
    source = Source(os.fspath(path))
    text = _decode(source, _read_bytes(source))
    # Files joined with `cat` carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise source.error("this is not a text file; save it as CSV", text.count("\n", 0, text.index("\0")) + 1)
    if fenced := _FENCED.match(text):  # pasted from a Markdown page
        text = "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1]
    return source, text


def _read_bytes(source: Source) -> bytes:
    try:
        with open(source.path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise source.error("no such file") from None
    except OSError as error:
        # Windows reports a folder as a lack of permission.
        cause = "it is a folder, not a file" if os.path.isdir(source.path) else str(error.strerror).lower()
        raise source.error(f"cannot be read: {cause}") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise source.error("the gzip data is damaged or cut short; copy the file again") from None
    if len(data) > MAX_BYTES:
        raise source.error(f"more than {MAX_BYTES >> 20} MiB of text, which is the limit; use an excerpt")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise source.error(f"more than {MAX_LINES:,} lines, which is the limit; use an excerpt")
    for magic, cause in _NOT_TEXT.items():
        if data.startswith(magic):
            raise source.error(cause)
    return data


def _decode(source: Source, data: bytes) -> str:
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked:
            raise source.error(f"not valid {marked.upper()}; save the file again as UTF-8", line) from None
    except (LookupError, UnicodeError):
        raise source.error(f"unknown encoding {marked}; save the file as UTF-8", 1) from None
    # Digits and delimiters are the same in every code page, so a wrong guess can only misspell a name.
    source.note("not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8", line)
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    """Line by line, so that one stray byte does not spoil a file that is otherwise UTF-8."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="backslashreplace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > min(len(data), 400) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
