"""What the readers of text files share."""

import codecs

_MARKS = {  # UTF-32 comes first, since its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark announces, if there is one."""
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
