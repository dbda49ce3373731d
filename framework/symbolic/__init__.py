"""From a graph to its Feynman rules and its Matsubara kernel. Only kernels import sympy."""
