"""dmrisk validate"""


def validate() -> None:
    """Not written yet."""
    raise NotImplementedError
