import hashlib
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import lmps
from lmps.data import sources

HASHES = {"A.mat": hashlib.sha256(b"numbers").hexdigest()}


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("LMPS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for name, content in (("good", b"numbers"), ("bad", b"altered")):
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            archive.writestr("Datasets/A/A.mat", content)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


def test_a_download_is_checked_cached_and_found(server, tmp_path):
    for name, words in (("bad.zip", "SHA-256"), ("absent.zip", "--from PATH")):
        with pytest.raises(lmps.InputError, match=words):
            sources.fetch(f"{server}/{name}", HASHES)
    assert not list(sources.cache_folder().iterdir())
    (path,) = sources.fetch(f"{server}/good.zip", HASHES)
    assert path.read_bytes() == b"numbers"
    assert sources.locate("A.mat", tmp_path) == path
    assert sources.fetch(f"{server}/absent.zip", HASHES) == [path]


def test_a_local_archive(server, tmp_path):
    assert sources.fetch(str(tmp_path / "good.zip"), HASHES)[0].read_bytes() == b"numbers"


def test_the_published_hashes_fit_the_real_files(server, real_data):
    assert {path.name for path in sources.fetch(str(real_data))} == set(sources.SHA256)


def test_one_file_by_its_address(server, tmp_path):
    (tmp_path / "A.mat").write_bytes(b"numbers")
    assert sources.fetch(f"{server}/A.mat", HASHES)[0].read_bytes() == b"numbers"
