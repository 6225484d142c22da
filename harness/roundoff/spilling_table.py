"""A table that grows in bounded memory, by spilling to a Parquet file."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness.arithmetic.base import Array

if TYPE_CHECKING:
    import pandas as pd

# A few megabytes, and enough rows for a Parquet row group to compress well.
ROWS_IN_MEMORY = 32_768


class SpillingTable:
    """Columns are given as dtypes; a column named in `labels` holds indices into its list of texts."""

    def __init__(self, columns: Mapping[str, Any], labels: Mapping[str, Sequence[str]] | None = None) -> None:
        self._columns, self._labels = dict(columns), dict(labels or {})
        self._chunks: list[Mapping[str, Array]] = []
        self._held = self._rows = 0
        self._files: list[Path] = []
        self._writer: Any = None

    def __len__(self) -> int:
        return self._rows

    def append(self, chunk: Mapping[str, Array]) -> None:
        rows = len(next(iter(chunk.values())))
        self._chunks.append(chunk)
        self._held, self._rows = self._held + rows, self._rows + rows
        if self._held >= ROWS_IN_MEMORY:
            self._spill()

    def frame(self) -> "pd.DataFrame":
        """The whole table in memory."""
        import pyarrow as pa

        frame: pd.DataFrame = pa.concat_tables(self._tables()).to_pandas()
        return frame

    def write(self, path: str | Path) -> None:
        """Write the table as Parquet, a part at a time."""
        with self._open(Path(path)) as writer:
            for table in self._tables():
                writer.write_table(table)

    def _open(self, path: Path, **options: Any) -> Any:
        import pyarrow.parquet as pq

        return pq.ParquetWriter(path, self._table([]).schema, use_dictionary=list(self._labels), **options)

    def _table(self, chunks: Sequence[Mapping[str, Array]]) -> Any:
        import pyarrow as pa

        columns = {}
        for name, dtype in self._columns.items():
            values = np.concatenate([np.empty(0, dtype), *(chunk[name] for chunk in chunks)], dtype=dtype)
            labels = self._labels.get(name)
            columns[name] = values if labels is None else pa.DictionaryArray.from_arrays(values, list(labels))
        return pa.table(columns)

    def _spill(self) -> None:
        if self._writer is None:
            folder = Path(tempfile.mkdtemp(prefix="harness-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._files.append(folder / "table.parquet")
            self._writer = self._open(self._files[-1], compression="none", write_statistics=False)
        self._writer.write_table(self._table(self._chunks))
        self._chunks, self._held = [], 0

    def _tables(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        if self._writer is not None:
            # A Parquet file can be read only once it is closed; later rows start another.
            self._writer.close()
            self._writer = None
        for path in self._files:
            with pq.ParquetFile(path) as file:
                yield from (file.read_row_group(i, use_threads=False) for i in range(file.num_row_groups))
        yield self._table(self._chunks)
