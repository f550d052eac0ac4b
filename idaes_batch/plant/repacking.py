"""A workbook made fit for openpyxl, which knows neither Strict Open XML nor East Asian times, and which makes an object
of every cell that is formatted, merged or linked."""

import io
import re
import zipfile

from idaes_batch.errors import InputError

MAX_UNPACKED_BYTES = 50_000_000
MAX_CELLS = 500_000

_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
    b' conformance="strict"': b"",
    b' dateCompatibility="0"': b"",
}
# Excel's built-in formats for Chinese, Japanese, Korean and Thai, and the Western ones that show the same parts. Some
# are a date in one language and a time in another: the value then tells which.
_DAY, _TIME, _EITHER = b"14", b"20", b"22"
_FORMATS = {
    **dict.fromkeys((*range(27, 32), 36, *range(50, 55), 57, 58, *range(71, 75), 81), _DAY),
    **dict.fromkeys((32, 33, 75, 76, 78, 80), _TIME),
    **dict.fromkeys((34, 35, 55, 56, 77), _EITHER),
    79: b"46",
}
_TAG = rb"<(?:\w+:)?"


def repacked(content: bytes) -> tuple[bytes, dict[str, list[str]]]:
    """Also returns the merged ranges, which it has taken out, by part of the archive."""
    result, merges = io.BytesIO(), {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(result, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. Is it the right file?"
            )
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            for strict, usual in _STRICT.items() if name.endswith((".xml", ".rels")) else ():
                part = part.replace(strict, usual)
            if re.search(_TAG + rb"worksheet[ >]", part[:2000]):
                merges[name] = [ref.decode() for ref in re.findall(_TAG + rb"mergeCell\s+ref=[\"']([\w:$]+)", part)]
                part = _without_blanks(part)
            elif re.search(_TAG + rb"styleSheet[ >]", part[:2000]):
                part = _with_western_formats(part)
            copy.writestr(name, part)
    return result.getvalue(), merges


def _without_blanks(sheet: bytes) -> bytes:
    sheet = re.sub(_TAG + rb"(?:mergeCell|hyperlink)\s[^>]*/>", b"", sheet)
    # A row or a cell without an address follows the one before it, which must then stay.
    if not re.search(_TAG + rb"(?:c|row)(?=[\s/>])(?![^>]*\sr=)", sheet):
        sheet = re.sub(_TAG + rb"c\s[^>]*?(?:/>|></(?:\w+:)?c>)", b"", sheet)
        sheet = re.sub(_TAG + rb"row\s[^>]*?(?:/>|>\s*</(?:\w+:)?row>)", b"", sheet)
    if len(re.findall(_TAG + rb"(?:c|row)[\s/>]", sheet)) > 2 * MAX_CELLS:
        raise InputError(f"has a sheet with more than the limit of {MAX_CELLS} cells. Is it the right file?")
    return sheet


def _with_western_formats(styles: bytes) -> bytes:
    defined = {int(number) for number in re.findall(_TAG + rb"numFmt\s[^>]*numFmtId=\"(\d+)", styles)}

    def western(found: re.Match[bytes]) -> bytes:
        number = int(found[2])
        return found[1] + (found[2] if number in defined else _FORMATS.get(number, found[2]))

    return re.sub(b"(" + _TAG + rb"xf\s[^>]*numFmtId=\")(\d+)", western, styles)
