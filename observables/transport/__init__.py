"""Spin diffusion and the two viscosities of the balanced normal gas."""
