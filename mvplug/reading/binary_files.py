"""NetCDF and Parquet, whose libraries are optional. Each becomes a table like any other."""

import contextlib
import importlib
import inspect
import io
import warnings
from collections.abc import Iterator
from typing import Any

import attrs

from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.datasets import frame_of_dataset
from mvplug.reading.grid import Grid, grid_from_pandas
from mvplug.reading.input_file import InputFile
from mvplug.reading.recognise import grids_of

_CLASSIC = (b"CDF\x01", b"CDF\x02")  # which SciPy reads


def is_netcdf(file: InputFile) -> bool:
    return file.content.startswith((*_CLASSIC, b"CDF\x05", b"\x89HDF"))


def read_netcdf(file: InputFile) -> list[Grid]:
    xarray = _library("xarray", file, "netcdf")
    # Always from memory: given a name, the NetCDF library would take some for web addresses.
    content: Any = io.BytesIO(file.content)
    engine: str | None = "scipy"
    with _readable(file, "NetCDF"):
        if not file.content.startswith(_CLASSIC):
            library = _library("netCDF4", file, "netcdf")
            opened = library.Dataset("memory.nc", memory=file.content)
            content, engine = xarray.backends.NetCDF4DataStore(opened), None
        # Indexes would load the coordinates before their size is checked. Older xarrays always do.
        can_wait = "create_default_indexes" in inspect.signature(xarray.open_dataset).parameters
        lazily = {"create_default_indexes": False} if can_wait else {}
        with xarray.open_dataset(content, engine=engine, decode_cf=False, **lazily) as dataset:
            _check_unpacked(dataset.nbytes, file)
            return _grids(file, frame_of_dataset(dataset, file.name))


def is_parquet(file: InputFile) -> bool:
    return file.content.startswith(b"PAR1") and b"\0" in file.content[:1000]


def read_parquet(file: InputFile) -> list[Grid]:
    parquet = _library("pyarrow.parquet", file, "parquet")
    with _readable(file, "Parquet"):
        stored = parquet.ParquetFile(io.BytesIO(file.content))
        facts = stored.metadata
        limits.check_limit(facts.num_rows, limits.ROWS, "rows", file.name)
        limits.check_limit(facts.num_columns, limits.COLUMNS, "columns", file.name)
        groups = (facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
        _check_unpacked(max(sum(groups), 8 * facts.num_rows * facts.num_columns), file)
        table = stored.read(use_threads=False).to_pandas(date_as_object=False, use_threads=False)
        return _grids(file, table)


def _library(name: str, file: InputFile, extra: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "numpy.* size changed")  # harmless, NumPy says
            return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{file.name} needs the library {name.partition('.')[0]}. Install it with "
            f"pip install 'mvplug[{extra}]', or save the table as CSV."
        ) from None


def _check_unpacked(size: int, file: InputFile) -> None:
    """A small file can declare arrays that would fill the memory."""
    allowed = limits.ARRAY_EXPANSION * len(file.content) + limits.ARRAY_ALLOWANCE
    limits.check_limit(size, min(allowed, limits.FILE_BYTES), "bytes once unpacked", file.name)


@contextlib.contextmanager
def _readable(file: InputFile, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # these libraries raise errors of many kinds for a damaged file
        raise InputError(
            f"{file.name} is not a readable {kind} file ({str(error)[:200]}). Download or write "
            "it again."
        ) from None


def _grids(file: InputFile, table: Any) -> list[Grid]:
    """The table may be an agency's in its turn, as when dataRetrieval's is saved as Parquet."""
    if table.empty:
        raise InputError(f"{file.name} has no rows of data. Export or download it again.")
    cells = attrs.evolve(grid_from_pandas(table), source=file.name)
    return grids_of(InputFile(file.name, None, b"", file.options, cells))
