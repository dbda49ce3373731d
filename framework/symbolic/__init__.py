"""From a graph to its Matsubara kernel. It knows no model, and alone imports sympy."""
