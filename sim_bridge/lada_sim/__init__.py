"""The air, virtual time and the matrix model."""
