"""A file's bytes, unpacked, and its format."""

import bz2
import errno
import gzip
import io
import lzma
import mmap
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from sublra.oracle.memory import format_bytes, require_memory

Bytes = bytes | mmap.mmap

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}
_PACKED |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
_SIGNATURES = {b"\x93NUMPY": "npy", b"PAR1\x15": "parquet", b"%%MatrixMarket": "mtx"}
_HDF5, _JSON, _ANY = rb"\x89HDF", rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{"])', b""
_SAVE = "Save the data as CSV, .xlsx, Parquet or .npy."
_IN_R = "an R data file (.rds or .RData). In R, load it and save it with write.csv(as.matrix(x), 'data.csv')."
_IN_MATLAB = "a MATLAB file. Save its matrix with writematrix(X, 'data.csv'), or scipy.io.loadmat and numpy.save."
_IN_PANDAS = "a JSON file. Convert it with pandas.read_json(path).to_csv('data.csv')."
_IN_APE = "a Newick tree. Save its distances, as in R: write.csv(cophenetic(ape::read.tree(path)), 'tree.csv')."
#: Formats that we do not read: how the file starts, how its name ends, and what it then is.
_FOREIGN = (
    (_HDF5 + b"|" + _JSON, ".biom", "a BIOM table. Convert it with: biom convert -i FILE -o table.tsv --to-tsv"),
    (_ANY, ".h5ad", "an AnnData (.h5ad) file. Save anndata.read_h5ad(path).X with numpy.save or scipy's save_npz."),
    (_HDF5 + b"|\0\0\0\0", ".mat", _IN_MATLAB),
    (b"MATLAB ", "", _IN_MATLAB),
    (_HDF5, "", "an HDF5 file. Save one of its arrays with numpy.save('data.npy', h5py.File(path)[name])."),
    (rb"RD[ABX][23]\n|X\n\0\0\0", "", _IN_R),
    (_ANY, (".rds", ".rda", ".rdata"), _IN_R),
    (rb"\xd0\xcf\x11\xe0", "", "an old (.xls) or password-protected Excel workbook. Save it as .xlsx or CSV."),
    (_JSON, "", _IN_PANDAS),
    (rb"\s*[\[{]", (".json", ".jsonl"), _IN_PANDAS),
    (rb"\s*\(.*(\w:\d[^\n,)]*[,)].*:\d|\)[^(),;\n]*;\s*\Z)", "", _IN_APE),
    (rb"\s*[(\[]", (".nwk", ".newick", ".tre", ".tree"), _IN_APE),
    (rb"\x80[\x04\x05]\x95", "", f"a pickle, which could run code when opened. {_SAVE}"),
    (b"%PDF-", "", f"a PDF document. {_SAVE}"),
    (b"version https://git-lfs", "", "a Git LFS pointer, not the data that it stands for. Run git lfs pull."),
)
_BINARY_SUFFIXES = (".npy", ".npz", ".xlsx", ".parquet", ".mtx")
_CHUNK = 1 << 24


class Source:
    """A file that can be opened many times. One that is compressed, or a pipe, is held in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.suffix = path.suffix.lower()
        self._bytes: bytes | None = None
        if not path.is_file():
            with path.open("rb") as pipe:
                self._bytes = _read_all(pipe)
        for signature, unpack in _PACKED.items():
            if self._head().startswith(signature):
                with self.open() as packed, damaged("compressed file"), unpack(packed) as file:
                    self._bytes = _read_all(file)
                if self.suffix in (".gz", ".bz2", ".xz"):
                    self.suffix = Path(path.stem).suffix.lower()
        self.size = path.stat().st_size if self._bytes is None else len(self._bytes)
        if not self.size:
            raise ValueError("the file is empty. Check the export or download that made it.")

    @property
    def on_disk(self) -> bool:
        """Whether the file at `path` is the content, byte for byte."""
        return self._bytes is None

    def open(self) -> IO[bytes]:
        return self.path.open("rb") if self._bytes is None else io.BytesIO(self._bytes)

    def content(self) -> Bytes:
        with self.open() as file, suppress(OSError):  # Mapping saves a copy, where the file system allows it.
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        with self.open() as file:
            return file.read()

    def format(self) -> str:
        """The format that the content shows, whatever the name says: 'text' unless it has a signature."""
        head = self._head()
        for signature, name in _SIGNATURES.items():
            if head.startswith(signature):
                return name
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with self.open() as file, damaged("zip archive"), zipfile.ZipFile(file) as archive:
                members = archive.namelist()
            if any(member.startswith("xl/") for member in members):
                return "xlsx"
            if any(member.endswith(".npy") for member in members):
                return "npz"
            raise ValueError("this zip archive holds neither a workbook nor arrays. Unpack it, or save it as CSV.")
        for start, suffixes, what in _FOREIGN:
            if self.suffix.endswith(suffixes) and re.match(start, head):
                raise ValueError(f"this is {what}")
        if self.suffix in _BINARY_SUFFIXES:
            raise ValueError(f"this is not a {self.suffix} file, despite its name. If it is text, pass --format table.")
        return "text"

    def _head(self) -> bytes:
        with self.open() as file:
            return file.read(512)


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Around a library's parser, whose exceptions on a broken file are of every type."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) == errno.ENOMEM:  # A file too large to map under `ulimit -v`.
            raise MemoryError from error
        raise ValueError(f"this {kind} is damaged or cut short ({error}). Copy or export it again.") from error


def require_extra(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise ImportError(f"{purpose} needs {module}. Install it with: pip install 'sublra[{extra}]'")


def require_content(claim: str, needed: int, held: int) -> None:
    """Refuse a header that promises more than its file holds, before anything is allocated for it."""
    if needed > held:
        raise ValueError(
            f"its header claims {claim}, which would need {format_bytes(needed)}, and the file holds "
            f"{format_bytes(held)}. It is damaged or cut short: copy or export it again."
        )


def _read_all(file: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        require_memory(3 * content.tell(), "Reading what has been unpacked so far", "Save the data as a plain .npy.")
    return content.getvalue()
