"""What turns MicroPython's unix port into an ESP32. All but `wire` runs only inside MicroPython.

`start.boot` puts these modules in place of the real ones, so an import at the top of a file here
still gets the real one. Where versions of MicroPython differ they follow 1.28, the harshest.
"""
