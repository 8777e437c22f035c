"""The errors that tprad explains. Each message names what is wrong, where, and the remedy."""


class TpradError(Exception):
    """An error whose message is written for the user."""


class InputError(TpradError):
    """The usage, the configuration or an input is bad. No product was changed. The exit status is 2."""


class RunError(TpradError):
    """The run failed for another reason. Finished units are kept. The exit status is 1."""


class PassingError(RunError):
    """The failure is transient, such as a lost worker, so the step is worth another try."""
