"""Real and virtual boards: their hardware, flashing them, and talking to them."""
