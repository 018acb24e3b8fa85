"""Fixed samples of large families of tests. `make test-all` runs every member."""

import pytest


def sampled(cases, quick=(), slow=(), id=None):
    """Cases for ``parametrize``, of which `make test` runs only the ``quick``.

    `.ci/run` adds the ``slow``. A case that is a tuple holds several arguments, and
    ``id`` is a function that names a case.
    """
    cases = list(cases)
    assert all(case in cases for case in [*quick, *slow]), "a sample names no case"

    def marked(case):
        later = pytest.mark.slow if case in slow else pytest.mark.exhaustive
        arguments = case if isinstance(case, tuple) else (case,)
        marks = [] if case in quick else later
        return pytest.param(*arguments, marks=marks, id=id and id(case))

    return list(map(marked, cases))
