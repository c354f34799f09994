"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Something the user gave is wrong. The message says where, what, and how to mend it."""
