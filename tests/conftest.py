import pytest
from hypothesis import settings
from indexrules import sample_data
from indexrules.cli import main
from indexrules.stdlib import FUNCTIONS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market():
    """An invented market. Tests must not change it."""
    return sample_data(seed=7, securities=700, years=3)


@pytest.fixture(autouse=True)
def own_functions_are_forgotten():
    known = set(FUNCTIONS)
    yield
    for name in set(FUNCTIONS) - known:
        del FUNCTIONS[name]


@pytest.fixture
def rulebook(capsys):
    """Run the command, require its exit status, and return what it printed."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as caught:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert caught.value.code == status, printed.err
        return printed

    return run
