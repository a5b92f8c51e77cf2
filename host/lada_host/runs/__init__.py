"""Runs, emulated or collected: trace records, the run file, and what they add up to."""
