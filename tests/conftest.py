import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    if "RPDR_CORPUS" not in os.environ:
        pytest.skip("RPDR_CORPUS does not point to the corpus of real recordings")
    return Path(os.environ["RPDR_CORPUS"]).resolve()
