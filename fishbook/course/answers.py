"""What counts as one number in a homework.

Otter's tests hold a copy of this function's source, so it uses no name from outside.
"""


def as_number(value: object) -> float | None:
    """A finite number from Python, NumPy or SymPy, even if it is alone in a table."""
    import math

    import numpy

    try:
        only = numpy.asarray(value).item()  # raises unless there is exactly one
        number = complex(only)
    except Exception:  # a student's object can fail in any way
        return None
    is_real = abs(number.imag) <= 1e-12 * abs(number.real) and type(only) is not bool
    return number.real if is_real and math.isfinite(number.real) else None
