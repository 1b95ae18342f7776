import pytest

from helpers.inputs import Form, Role, Source, read_table

FORM = Form(
    "test",
    (
        Role("sex", "sex", "label", optional=True),
        Role("age", "age", "age", optional=True),
        Role("exposure", "years"),
        Role("claims", "claims", optional=True, signed=True),
    ),
)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file."""
    path = tmp_path_factory.mktemp("inputs") / "in.csv"

    def run(content, forms=(FORM,), **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(Source(path, **options), forms)

    return run
