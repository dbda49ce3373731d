"""Monte Carlo integration of diagrams with vegas. docs/monte-carlo.md gives the method."""
