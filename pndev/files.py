"""What the readers of users' files share: a bounded read, and the encoding that a file shows."""

import codecs
import re
import stat
from pathlib import Path

from pndev.errors import ConfigError

# UTF-32 comes first: it begins like UTF-16. With no mark, the zeros of an ASCII character tell.
_STARTS = (
    (codecs.BOM_UTF32_LE + rb"|[^\0]\0\0\0", "utf-32-le"),
    (codecs.BOM_UTF32_BE + rb"|\0\0\0[^\0]", "utf-32-be"),
    (codecs.BOM_UTF16_LE + rb"|[^\0]\0", "utf-16-le"),
    (codecs.BOM_UTF16_BE + rb"|\0[^\0]", "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_END_OF_FILE_MARK = "\x1a"


def read_bytes(path: Path, most: int) -> bytes:
    """At most `most` + 1 bytes, so that the caller can tell a file that is too long."""
    try:
        # A pipe would block, and just opening a serial port moves its lines.
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise ConfigError(f"{path}: it is a folder, a pipe or a device; give a file")
        with path.open("rb") as file:
            return file.read(min(status.st_size or most, most) + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot read it: {error.strerror}; check the path") from None


def marked_encoding(data: bytes) -> str | None:
    return next((encoding for start, encoding in _STARTS if re.match(start, data)), None)


def tidied(text: str) -> str:
    """Without the marks that editors add, and with plain line ends."""
    text = text.lstrip("\ufeff").rstrip(_END_OF_FILE_MARK)
    # A file that was converted twice ends its lines with CR CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
