"""The errors that specdse raises on purpose. Each message is one line that names the cause."""


class SpecdseError(Exception):
    """Base of every error below."""


class InputError(SpecdseError, ValueError):
    """A parameter, graph, plugin or file that cannot be used as given."""


class ResolutionError(SpecdseError):
    """A quantity was asked for where the solution has no support or no resolution."""


class IntegrationError(SpecdseError):
    """A diagram could not be integrated."""


class PhaseError(SpecdseError):
    """The state has no solution in the phase that was asked for. `status` says which."""

    status = "no solution"


class NotNormalError(PhaseError):
    """The state lies past an instability, so it has no normal-phase solution."""

    status = "not normal"


class NotSuperfluidError(PhaseError):
    """The state lies above the transition, so it has no superfluid solution."""

    status = "not superfluid"


class PhaseWarning(UserWarning):
    """The state has solutions in another phase than that of the one returned."""


class AccuracyWarning(UserWarning):
    """A solution converged, but its errors exceed the accuracy level that was asked for."""
