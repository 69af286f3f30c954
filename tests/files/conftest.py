import pytest
from openpsa_text import value

import glsymbolic as gl


@pytest.fixture
def read(tmp_path):
    """Loads texts as the files tree.xml, tree1.xml and so on."""

    def read(*texts, saved_as="utf-8", using=gl.load, **options):
        paths = [tmp_path / f"tree{i or ''}.xml" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode(saved_as))
        return using(*paths, **options)

    return read


@pytest.fixture
def solve(read):
    def solve(*texts, **options):
        return {name: float(value(study)) for name, study in read(*texts, using=gl.load_all, **options).items()}

    return solve
