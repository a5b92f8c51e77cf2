"""Enough of an ESP32's serial bootloader for real esptool, after the "Serial Protocol" page of its manual."""

import hashlib
import os
import select
import struct
import threading
import tty
import zlib
from contextlib import contextmanager

SYNC, WRITE_REG, READ_REG, DEFLATE_BEGIN, DEFLATE_DATA, MD5, SECURITY_INFO, ERASE = 8, 9, 10, 16, 17, 19, 20, 0xD0
_FLASH_ID_4MB = 0x1640EF
_ESP32_MAGIC = {0x40001000: 0x00F01D83}
_SPI_DATA_REGISTERS = (0x3FF42080, 0x60002058)


class Bootloader:
    """A chip on which the flasher stub is running. Ctrl-C after a write finds MicroPython, at `board_port`."""

    def __init__(self, chip_id, board_port):
        self.flash = bytearray(b"\xaa" * (4 << 20))
        self._chip_id, self._board_port = chip_id, board_port
        self._verified = False

    @contextmanager
    def plugged_in(self):
        near, far = os.openpty()
        tty.setraw(far)
        unplugged = threading.Event()
        thread = threading.Thread(target=self._serve, args=(near, unplugged))
        thread.start()
        try:
            yield os.ttyname(far)
        finally:
            unplugged.set()
            thread.join()
            os.close(near)
            os.close(far)

    def _serve(self, near, unplugged):
        pending = b""
        while not unplugged.is_set() and not (self._verified and pending.startswith(b"\x03")):
            if select.select([near], [], [], 0.05)[0]:
                pending += os.read(near, 65536)
            while pending.count(b"\xc0") >= 2:
                _, packet, pending = pending.split(b"\xc0", 2)
                packet = packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                value, data = self._obey(packet[1], packet[8:])
                reply = struct.pack("<BBHI", 1, packet[1], len(data), value) + data
                reply = b"\xc0" + reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
                os.write(near, reply * (8 if packet[1] == SYNC else 1))
        if unplugged.is_set():
            return
        board = os.open(self._board_port, os.O_RDWR | os.O_NOCTTY)
        while not unplugged.is_set():
            for source in select.select([near, board], [], [], 0.05)[0]:
                os.write(near + board - source, os.read(source, 1024))
        os.close(board)

    def _obey(self, operation, body):
        words = struct.unpack("<4I", body[:16].ljust(16, b"\0"))
        value, data = 0, b""
        if operation == READ_REG:
            value = _FLASH_ID_4MB if words[0] in _SPI_DATA_REGISTERS else _ESP32_MAGIC.get(words[0], 0)
        elif operation == SECURITY_INFO:
            if not self._chip_id:  # the first ESP32 lacks this command
                return 0, b"\x01\x05"
            data = bytes(12) + struct.pack("<II", self._chip_id, 0)
        elif operation == ERASE:
            self.flash[:] = b"\xff" * len(self.flash)
        elif operation == DEFLATE_BEGIN:
            self._at, self._inflater = words[3], zlib.decompressobj()
        elif operation == DEFLATE_DATA:
            block = self._inflater.decompress(body[16:])
            self.flash[self._at : self._at + len(block)] = block
            self._at += len(block)
        elif operation == MD5:
            data, self._verified = hashlib.md5(self.flash[words[0] : words[0] + words[1]]).digest(), True
        return value, data + b"\0\0"


def image(chip_id, offset):
    """A file laid out as MicroPython's .bin: a bootloader of one segment, and a partition table at 0x8000."""
    header = struct.pack("<BBBBI4xHBHH4xB", 0xE9, 1, 2, 0x20, 0x40080000, chip_id, 0, 0, 999, 0)
    bootloader = header + struct.pack("<II", 0x3FFF0000, 16) + bytes(16 + 15) + b"\xef"
    return bootloader.ljust(0x8000 - offset, b"\xff") + b"\xaa\x50" + os.urandom(4094)
