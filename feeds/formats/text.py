"""Decoding of bytes to text, and splitting of delimited text into a grid."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from riskengine.feeds import limits
from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.grid import HeadingFinder, TextGrid, TextRow, transpose
from riskengine.feeds.options import ReadOptions

SEPARATORS = ",;\t| "
HEAD_CHARACTERS = 100_000
# An export puts an apostrophe before text that a spreadsheet would take for a formula.
_ESCAPED_FORMULA = r"^'('*[-=+@\t\n])"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, name: str, options: ReadOptions) -> tuple[str, list[str]]:
    """Return a file's text with its line ends normalized, and a note if the encoding had to be inferred."""
    encoding = _declared_encoding(data) or options.encoding
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        if encoding:
            raise refusal(name, line, f"is not {encoding} text; name its encoding with --encoding") from None
        if _is_mostly_utf8(data):
            raise refusal(name, line, "has a byte that is not UTF-8, though the rest is; retype this line") from None
        encoding = _legacy_encoding(data)
        text = data.decode(encoding, errors="replace")
        sample = data[max(start - 10, data.rfind(b"\n", 0, start) + 1) : start + 10].splitlines()[0]
        notes.append(
            f"the file is not UTF-8 and is read as {encoding}, so line {line} has "
            f"{quote_text(sample.decode(encoding, errors='ignore'))}; if that is wrong, pass --encoding"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise refusal(name, line, "has a NUL byte, so is not text; nor is it zip, gzip, Excel or Parquet")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a")), notes


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in others:
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    # Editors do not update the declaration when they save, so a declared UTF-16 on single-byte text is out of date.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _is_mostly_utf8(data: bytes) -> bool:
    valid = len(data.decode(errors="ignore").encode())
    return valid - len(data.decode("ascii", errors="ignore")) > 3 * (len(data) - valid)


def _legacy_encoding(data: bytes) -> str:
    """Guess the encoding of text that is not UTF-8.

    Isolated accented letters are read as Windows-1252, since statistical detection is unreliable on so few bytes.
    """
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\xff]{2} [0-9]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), 200))
    best = from_bytes(sample, cp_isolation=["cp1252", "cp1251", "cp932", "cp949", "gb18030", "cp950"]).best()
    return best.encoding if best else "cp1252"


def delimited_grid(text: str, name: str, find_headings: HeadingFinder) -> TextGrid:
    """Return delimited text as a ``TextGrid``, split at whichever separator yields the headings of a known layout."""
    limits.check(name, text.count("\n"), limits.ROWS, "rows")
    head = text[:HEAD_CHARACTERS].split("\n")
    nonblank = list(islice(((n, line) for n, line in enumerate(head, 1) if line.strip()), limits.TITLE_ROWS + 1))
    heads = ([(n, _split(line, separator)) for n, line in nonblank] for separator in SEPARATORS)
    choice, titles, (heading_line, headings) = find_headings(heads, name)
    separator = SEPARATORS[choice]
    body = text[sum(len(line) + 1 for line in head[:heading_line]) :].rstrip("\n")
    limits.check_shape(name, body.count("\n"), len(headings))
    columns, lines = _parse_regular_rows(body, separator, len(headings), heading_line) or transpose(
        name, _rows(body, separator, name, heading_line), len(headings)
    )
    if "'" in body:
        columns = [pc.replace_substring_regex(column, _ESCAPED_FORMULA, r"\1") for column in columns]
    notes = []
    if len(lines) and not text.rstrip(" \t").endswith("\n") and not _has_all_its_decimals(columns[-1]):
        notes.append(f"line {lines[-1]} has no line end, so the file may be cut short; check its last cell")
    return TextGrid(name, headings, columns, lines, heading_line, titles, "." if separator == "," else None, notes)


def _has_all_its_decimals(column: pa.Array) -> bool:
    """Return whether a column's last cell has as many decimals as any of the cells just above it.

    Such a cell is unlikely to have been cut short. The Treasury's files, for example, have no final line end.
    """
    matches = [re.fullmatch(r"-?\d+[.,](\d+)", cell or "") for cell in column[-20:].to_pylist()]
    lengths = [len(found[1]) if found else 0 for found in matches]
    return len(lengths) > 1 and lengths[-1] == max(lengths) > 0


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # Only plain words count, or a sentence that mentions a date and a close would pass for headings.
        return line.split() if re.fullmatch(r"[\w /.]*\w *", line) else []
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _parse_regular_rows(
    body: str, separator: str, width: int, heading_line: int
) -> tuple[list[Any], NDArray[np.int64]] | None:
    """Parse delimited text quickly with Arrow if each line is one full row, as is usual. Otherwise return None."""
    if separator == " " or ('"' in body and (f'{separator} "' in body or body.count('"') % 2)):
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=16 * limits.MEGABYTE),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != body.count("\n") + 1:
        return None
    lines = np.arange(table.num_rows, dtype=np.int64) + heading_line + 1
    return [column.combine_chunks() for column in table.columns], lines


def _rows(body: str, separator: str, name: str, heading_line: int) -> Iterator[TextRow]:
    # Quoting is strict, so that a stray quote cannot swallow later rows. Padding is harmless, so it is removed first.
    padded = r"(?m)(?<! ) +$" if separator == " " else rf'(?m)(?<=") +(?={re.escape(separator)}|$)'
    stream = io.StringIO(re.sub(padded, "", body))
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    line = heading_line + 1
    try:
        for cells in reader:
            yield line, cells
            line = heading_line + reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quotation mark is out of place or unclosed"
        raise refusal(name, line, cause) from None
