"""Downloading the Bonn data, from a server on this machine."""

import functools
import hashlib
import http.server
import threading
import zipfile

import pytest

from seizgpu.data import Database, fetch_bonn
from seizgpu.data.datasets import _bonn
from tests.helpers import one_line_error, quantised, saved_metrics


class TestDownload:
    @pytest.fixture
    def server(self, tmp_path, monkeypatch):
        """Serves two small made-up archives on loopback."""
        (tmp_path / "site").mkdir()
        for name, size in (("Z", 1), ("S", 5)):
            with zipfile.ZipFile(tmp_path / f"site/{name}.zip", "w") as archive:
                for number, row in enumerate(size * quantised(10, 4097, seed=size)):
                    archive.writestr(f"{name}/{name}{number:03d}.txt", "\r\n".join(map(str, row.astype(int))))
        files = {
            path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in (tmp_path / "site").iterdir()
        }
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
        with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            monkeypatch.setattr(_bonn, "BONN_FILES", files)
            monkeypatch.setenv("SEIZGPU_BONN_URL", f"http://127.0.0.1:{server.server_port}")
            monkeypatch.setenv("no_proxy", "127.0.0.1")
            yield server
            server.shutdown()

    def test_fetched_once_then_offline(self, cli, server):
        assert cli("train", "model=lda", "cache=own")[0] == 0
        assert saved_metrics()["accuracy"] == 1
        server.shutdown()
        server.server_close()
        assert len(Database(fetch_bonn("own"))) == 20
        message = one_line_error(cli("train", "cache=empty"))
        assert "ukbonn.de" in message
        assert "data.path" in message

    def test_a_wrong_hash_is_refused(self, server, tmp_path):
        (tmp_path / "site/S.zip").write_text("tampered")
        with pytest.raises(ValueError, match=r"S\.zip \(its hash"):
            fetch_bonn(tmp_path / "own")
        assert not (tmp_path / "own/bonn/S.zip").exists()
