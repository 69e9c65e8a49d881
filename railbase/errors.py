"""The one error that means "the input is at fault, not the program"."""


class InputError(ValueError):
    """This is raised for bad input.

    The message names the place, the value and the remedy. It is a kind of `ValueError`.
    """
