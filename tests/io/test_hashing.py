import hashlib

import pytest

from tfmseries.io.hashing import content_digest, hash_ahead

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("added", [b"", b"more"])
def test_a_digest_that_was_begun_early_is_of_the_file_as_it_is(tmp_path, added):
    (file := tmp_path / "movie.tif").write_bytes(content := bytes(range(256)) * 40_000)
    hash_ahead([str(file)])
    if added:
        file.write_bytes(content + added)
    assert content_digest(file) == hashlib.sha256(content + added).digest()


def test_a_missing_input_is_left_for_its_reader_to_name(tmp_path):
    hash_ahead([str(tmp_path / "absent.tif")])
    with pytest.raises(FileNotFoundError):
        content_digest(tmp_path / "absent.tif")
