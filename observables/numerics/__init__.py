"""The quadrature and the uncertainties that observables share."""
