"""Writing the report's files. One is replaced only if an earlier report wrote it, and never left half done."""

import os
from pathlib import Path

from ..errors import InputError, RunError

SIGNATURE = "written by lada report"  # in each file's metadata
_HEAD_BYTES = 2048
_FORMS = ('<meta name="generator" content="{}">', "<dc:title>{}</dc:title>")  # in HTML and SVG


def check_free(path: Path) -> None:
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and not (path.is_file() and _is_ours(path.read_bytes())):
            raise InputError(f"{path}: already exists and is not from lada report; move it, or choose another name")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def save(path: Path, content: bytes) -> None:
    check_free(path)
    draft = path.with_name(f".lada-report.{os.getpid()}.new")
    try:
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"{path}: cannot be written ({error.strerror}); choose another folder") from None


def _is_ours(content: bytes) -> bool:
    if content.startswith(b"%PDF"):
        return f"/Creator ({SIGNATURE})".encode() in content
    return not content or any(form.format(SIGNATURE).encode() in content[:_HEAD_BYTES] for form in _FORMS)
