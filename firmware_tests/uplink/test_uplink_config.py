from pathlib import Path

import pytest

from agent.uplink.config import read_token, read_uplink
from userfiles.errors import InputError
from userfiles.settings import Table


def read(url, **keys):
    return read_uplink(Table({"url": url, "token_file": "absent", **keys}, Path("station.toml"), "uplink"))


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1:1", "http://[::1]/", "http://localhost", "https://a.example/x"]
)
def test_good_urls(url):
    assert read(url).url == url


@pytest.mark.parametrize(
    "url",
    ["post:8700", "ftp://a", "https://", "https://a:0", "https://a:99999", "https://[a", "https://a/b c"]
    + ["https://a..b", "https://me:secret@a", "https://a?token=secret", "http://127.0.0.1.example"],
)
def test_bad_urls_are_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="uplink.url") as caught:
        read(url)
    assert "secret" not in str(caught.value)


def test_plain_text_is_an_explicit_choice():
    assert read("http://post.example", allow_plain_text=True).url == "http://post.example"
    with pytest.raises(InputError, match="ca_file"):
        read("http://localhost", ca_file="ca.pem")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_token_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "t").write_bytes(" secret\r\n\r\n".encode(encoding))
    assert read_token(tmp_path / "t") == "secret"


@pytest.mark.parametrize("content", ["\n", "secret\nsecret", "secret é", "secret" * 100])
def test_bad_token_is_not_repeated(tmp_path, content):
    (tmp_path / "t").write_text(content, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_token(tmp_path / "t")
    assert "secret" not in caught.value.cause
