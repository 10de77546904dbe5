"""The reader of Parquet files. A row's position serves as its line number."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from riskengine.feeds import limits
from riskengine.feeds.errors import refusal
from riskengine.feeds.formats.grid import AMBIGUOUS_MARK, TextGrid


def parquet_grid(data: bytes, name: str) -> TextGrid:
    """Return a Parquet file's columns as a ``TextGrid``. A nested column's cells are replaced by a placeholder."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        shape = file.metadata
        limits.check_shape(name, shape.num_rows, shape.num_columns)
        size = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
        limits.check(name, size, limits.UNPACKED_BYTES, "unpacked size")
        # Repeated values are stored once, so the declared size can be far below the real one.
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=4096, use_threads=False):
            size += batch.nbytes
            limits.check(name, size, limits.UNPACKED_BYTES, "unpacked size")
            batches.append(batch)
        table = pa.Table.from_batches(batches, file.schema_arrow)
        table.validate(full=True)
        columns = [_column_as_text(column.combine_chunks()) for column in table.columns]
        headings = ["" if heading.startswith("__index_level_") else heading for heading in table.column_names]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise refusal(name, None, f"is a damaged Parquet file: {error}") from None
    return TextGrid(name, headings, columns, np.arange(1, table.num_rows + 1, dtype=np.int64))


def _column_as_text(column: Any) -> Any:
    if pa.types.is_nested(column.type):
        return pa.repeat("(nested)", len(column))
    text = pc.fill_null(pc.cast(column, pa.string()), "")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A fourth decimal shows that the point does not group thousands.
        padded = pc.binary_join_element_wise(text, "0", "")
        return pc.if_else(pc.match_substring_regex(text, AMBIGUOUS_MARK), padded, text)
    return text
