"""What MicroPython runs at boot. It is compiled on the board each time, so the work is elsewhere."""

from lada.board.start import main

main()
