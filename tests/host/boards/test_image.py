"""`lada flash --image` through real esptool, against a stand-in for the chip's bootloader."""

import json

import pytest

from host.boards.bootloader import Bootloader, image
from lada_host.errors import InputError, RunError
from virtual_boards import command

ESP32, S2, C3, S3, C6, P4, C5 = 0, 2, 5, 9, 13, 18, 23


@pytest.mark.parametrize(
    ("chip_id", "offset", "erase"), [(C3, 0, []), pytest.param(ESP32, 0x1000, ["--erase"], marks=pytest.mark.slow)]
)
def test_the_image_is_written_at_its_offset_and_then_the_firmware(site, box, tmp_path, chip_id, offset, erase):
    (tmp_path / "micropython.bin").write_bytes(data := image(chip_id, offset))
    board = box()
    chip = Bootloader(chip_id, board.port)
    with chip.plugged_in() as port:
        command("flash", site, "--node", "north", "--port", port, "--image", tmp_path / "micropython.bin", *erase)
    assert chip.flash[offset : offset + len(data)] == data
    assert chip.flash[-1] == (0xFF if erase else 0xAA)
    assert (board.files / "main.py").exists()


def test_an_image_for_another_chip_is_not_written(site, tmp_path):
    (tmp_path / "s3.bin").write_bytes(image(S3, 0))
    chip = Bootloader(C3, None)
    with chip.plugged_in() as port, pytest.raises(RunError, match="is for an esp32s3, and this board has another"):
        command("flash", site, "--node", "north", "--port", port, "--image", tmp_path / "s3.bin")
    assert set(chip.flash) == {0xAA}


@pytest.mark.parametrize("chip_id", [ESP32, S2, C3, S3, C6, P4, C5])
def test_each_chip_has_the_offset_that_esptool_knows(tmp_path, capsys, chip_id):
    from esptool.targets import CHIP_DEFS

    name, chip = next((name, chip) for name, chip in CHIP_DEFS.items() if getattr(chip, "IMAGE_CHIP_ID", -1) == chip_id)
    (tmp_path / "image.bin").write_bytes(image(chip_id, chip.BOOTLOADER_FLASH_OFFSET))
    command("flash", "--dry-run", "--json", "--image", tmp_path / "image.bin")
    (words,) = json.loads(capsys.readouterr().out)["commands"]
    assert words[1:3] == ["--chip", name] and int(words[-2], 16) == chip.BOOTLOADER_FLASH_OFFSET


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not an image"),
        (b"<html>Not found</html>", "not an image"),
        (b"UF2\n" + bytes(508), "BOOTSEL"),
        (image(C3, 0)[:0x7000] + bytes(0x2000), "not the .app-bin"),
    ],
    ids=["empty", "web page", "uf2", "application only"],
)
def test_a_wrong_file_is_named(tmp_path, data, message):
    (tmp_path / "download").write_bytes(data)
    with pytest.raises(InputError, match=message):
        command("flash", "--dry-run", "--image", tmp_path / "download")
