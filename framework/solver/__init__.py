"""The fixed point of the equations, and the solution that it gives."""
