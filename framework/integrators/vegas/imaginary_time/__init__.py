"""Any graph by Monte Carlo over the imaginary times of its vertices and its loop momenta.

In imaginary time no line has a narrow peak, so this converges where the real axis is hopeless.
It gives vacuum diagrams and Matsubara frequencies directly, and the real axis by a continuation.
"""
