"""Network-wide averaging for radio sensor boards. This package runs on MicroPython and on CPython."""
