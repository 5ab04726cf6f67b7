"""Real storage servers. Each gives the `[storage.NAME]` settings of its root."""

import base64
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port
from tests.services import issuer
from tests.services.install import install_packages, tool_environment

XROOTD_CONFIG = """
xrd.port {port}
xrd.network nodnr
all.export /
all.adminpath {folder}/admin
all.pidpath {folder}/admin
oss.localroot {folder}/data
xrootd.chksum adler32 md5
xrd.tls {authority.host} {authority.host}
xrd.tlsca certdir {authority.trusted}
xrd.protocol http:{port} libXrdHttp.so
http.exthandler xrdtpc libXrdHttpTPC.so
"""
XROOTD_LOGIN = """
xrootd.seclib libXrdSec.so
sec.protocol gsi -certdir:{authority.trusted} -cert:{authority.host} -key:{authority.host} \
  -crl:0 -gridmap:{folder}/users -gmapopt:2 -gmapto:0
sec.protbind * only gsi
ofs.authlib libXrdMacaroons.so
http.header2cgi Authorization authz
http.exthandler xrdmacaroons libXrdMacaroons.so
macaroons.secretkey {folder}/macaroon-secret
all.sitename lab
"""
XROOTD_TOKENS = """
ofs.authorize
ofs.authlib ++ libXrdAccSciTokens.so config={folder}/tokens.cfg
acc.authdb {folder}/rights
http.header2cgi Authorization authz
xrootd.seclib libXrdSec.so
sec.protocol ztn
"""
XROOTD_RIGHTS = """
ofs.authorize
acc.authdb {folder}/rights
http.gridmap {folder}/users
"""


@contextmanager
def _running(folder, command, is_ready, **options):
    (folder / "data").mkdir(exist_ok=True)
    log = folder / "server.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        wait_until(lambda: process.poll() is not None or is_ready(), 120)
        assert process.poll() is None, log.read_text()
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def webdav_server(folder):
    """WsgiDAV, serving `folder/data`."""
    program, port = tool_environment("wsgidav", "wsgidav~=4.3", "cheroot") / "wsgidav", free_port()
    options = f"--no-config -q -H 127.0.0.1 -p {port} -r data --auth anonymous".split()
    with _running(folder, [program, *options], lambda: _listens(port)):
        yield {"url": f"dav://127.0.0.1:{port}"}


@contextmanager
def s3_server(folder):
    program, port = tool_environment("moto", "moto[server]~=5.2") / "moto_server", free_port()
    endpoint = f"http://127.0.0.1:{port}"
    with _running(folder, [program, "-H", "127.0.0.1", "-p", str(port)], lambda: _listens(port)):
        build_opener(ProxyHandler({})).open(Request(f"{endpoint}/grid", method="PUT")).close()
        yield {"url": "s3://grid", "endpoint": endpoint, "access_key": "id", "secret_key": "hush"}


@contextmanager
def xrootd_server(folder, authority, *, users=(), extra="", environment=None):
    """XRootD, serving `folder/data` also as `davs://`. With `users` it asks for their proxies."""
    install_packages("xrootd-server", "xrootd-server-plugins")
    with socket.create_server(("127.0.0.1", free_port())) as listener:
        port = listener.getsockname()[1]
        config = XROOTD_CONFIG + (XROOTD_LOGIN if users else "") + extra
        (folder / "xrootd.cfg").write_text(
            config.format(port=port, folder=folder, authority=authority)
        )
        (folder / "users").write_text("".join(f'"/O=Grid/CN={user}" {user}\n' for user in users))
        (folder / "macaroon-secret").write_bytes(base64.encodebytes(os.urandom(64)))
        # XRootD refuses to run as root, so it is shown another user id.
        unshare = ["unshare", "--net", "--map-user=65534", "--map-group=65534", "--keep-caps"]
        relay = [
            sys.executable,
            "-P",
            Path(__file__).with_name("confined.py"),
            str(listener.fileno()),
        ]
        with _running(
            folder,
            [*unshare, *relay, "xrootd", "-c", "xrootd.cfg"],
            lambda: all(
                sign in (folder / "server.log").read_text()
                for sign in ("relaying", "initialization completed")
            ),
            pass_fds=[listener.fileno()],
            env=os.environ | (environment or {}),
        ):
            yield {"url": f"root://localhost:{port}"}


def xrootd_with_tokens(folder, authority):
    """Admits the tokens of `issuer` that are meant for "https://lab" or for any server."""
    install_packages("xrootd-scitokens-plugins")
    issuer.seed_key_cache(folder)
    (folder / "rights").touch()
    (folder / "tokens.cfg").write_text(
        f"[Global]\naudience = {issuer.ANY}, https://lab\n"
        f"[Issuer lab]\nissuer = {issuer.NAME}\nbase_path = /\n"
    )
    cache = {"XDG_CACHE_HOME": str(folder)}
    return xrootd_server(folder, authority, extra=XROOTD_TOKENS, environment=cache)


def xrootd_with_macaroons(folder, authority, user):
    """Admits `user`'s proxy, and the macaroons that it has issued to that user."""
    (folder / "rights").write_text(f"u {user} / a\n")
    return xrootd_server(folder, authority, users=[user], extra=XROOTD_RIGHTS)
