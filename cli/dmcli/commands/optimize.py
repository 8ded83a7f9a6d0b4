"""dmrisk optimize"""


def optimize() -> None:
    """Not written yet."""
    raise NotImplementedError
