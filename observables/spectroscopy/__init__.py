"""Functions of real frequency: spectral functions, quasiparticles and rf spectra."""
