"""Talking to running nodes: their traces come in over serial and MQTT, and commands go out."""
