"""Certificates for 127.0.0.1, made by OpenSSL."""

import shutil
import ssl
import subprocess

import pytest


def _openssl(*words):
    program = shutil.which("openssl") or pytest.skip("openssl is not on the PATH")
    return subprocess.run([program, *words], check=True, capture_output=True, text=True).stdout


def write_certificate(folder, days=365):
    cert_file, key_file = folder / "post.crt", folder / "post.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=post"
    name = "subjectAltName=IP:127.0.0.1"
    _openssl(*options.split(), "-addext", name, "-days", str(days), "-out", cert_file, "-keyout", key_file)
    return cert_file, key_file


def validity_s(cert_file):
    """The first and last second, as OpenSSL reads them."""
    lines = _openssl("x509", "-noout", "-dates", "-in", cert_file).splitlines()
    return [ssl.cert_time_to_seconds(line.split("=")[1]) for line in lines]
