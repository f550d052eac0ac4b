"""Reading and writing users' files: one decoder, and no half-written output."""

import codecs
import os
import secrets
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from idaes_batch.errors import InputError

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 10_000_000

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Is it the right file?")
    return content


def read_text(path: FilePath) -> str:
    """The text of a UTF-8 file, or of one whose byte-order mark names its encoding."""
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{content[error.start]:02x} is not UTF-8, and the file does not say "
            "which encoding it has. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is UTF-16 without a byte-order mark. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: FilePath) -> None:
    """Refuse an output path now, so that no long solve is wasted on it."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            os.stat(path)
        _check_target(path)
    # A name that is too long or holds a null, or links that lead in a circle.
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written ({cause}). Choose another name.") from None


def _check_target(path: FilePath) -> None:
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: is read-only. Choose another name.")
    if _is_stream(target):
        return
    if not target.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it, or choose another.")
    probe = _draft_beside(target.resolve())
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another folder.") from None
    try:
        # On Windows, a file that is open in Excel cannot be replaced.
        with suppress(FileNotFoundError):
            target.open("r+b").close()
    except PermissionError:
        raise InputError(f"{path}: is open in another program. Close it there, or choose another name.") from None


def name_beside(path: FilePath) -> Path:
    """A name that is free, such as ``plan (2).xlsx``."""
    target = Path(path)
    names = (target.with_stem(f"{target.stem} ({number})") for number in count(2))
    return next(name for name in names if not os.path.lexists(name))


def write_file(path: FilePath, content: str | bytes) -> None:
    """Replace the file in one step: a failure leaves the old one as it was."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(path).resolve()
    draft = _draft_beside(target)
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open, or choose another name."
        ) from None


def _is_stream(path: Path) -> bool:
    """Pipes and devices are written in place: renaming would replace them."""
    return path.exists() and not path.is_file()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".idaes-batch-{secrets.token_hex(6)}.tmp")
