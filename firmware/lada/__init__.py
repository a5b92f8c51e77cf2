"""Network-wide averaging for radio sensor boards. This package runs on MicroPython and on CPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    Constant = TypeVar("Constant")


def const(value: "Constant") -> "Constant":
    """MicroPython's compiler folds `_NAME = const(1)` away, which saves memory. This serves CPython."""
    return value
