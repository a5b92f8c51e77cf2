"""What runs a node on a board: the loop, trace outlets, commands and the user's code. Hardware is in `drivers`."""
