"""The errors that tprad explains. Each message names what is wrong, where, and the remedy."""


class TpradError(Exception):
    """Base of the errors below."""


class InputError(TpradError):
    """Bad usage, configuration or input; no product was changed. Exit status 2."""


class RunError(TpradError):
    """The run failed for another reason; finished units are kept. Exit status 1."""


class PassingError(RunError):
    """A failure that may not happen again, so that it is worth another try."""
