"""A stand-in for an OAuth 2 issuer of WLCG tokens. Real servers check the tokens that it signs."""

import base64
import json
import sqlite3
import time
from urllib.parse import unquote_plus
from uuid import uuid4

from aiohttp import web
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.services.loopback import LoopbackServer

NAME = "https://localhost:1"
ANY = "https://wlcg.cern.ch/jwt/v1/any"
EVERYTHING = "storage.read:/ storage.create:/ storage.modify:/"
CLIENT, SECRET = "grid warden", "hush:+%"
KEY = rsa.generate_private_key(65537, 2048)


def _encode(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def token(scope=EVERYTHING, seconds=3600, audience=ANY):
    now = int(time.time())
    claims = {"iss": NAME, "sub": "ada", "aud": audience, "scope": scope, "wlcg.ver": "1.0"}
    claims |= {"iat": now - 7200, "nbf": now - 7200, "exp": now + seconds, "jti": uuid4().hex}
    parts = ({"alg": "RS256", "kid": "k"}, claims)
    signed = ".".join(_encode(json.dumps(part).encode()) for part in parts)
    return f"{signed}.{_encode(KEY.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256()))}"


def claims_of(token):
    return json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))


def seed_key_cache(folder):
    """With `folder` as its XDG_CACHE_HOME, the SciTokens library asks nobody for our key."""
    modulus = _encode(KEY.public_key().public_numbers().n.to_bytes(256, "big"))
    key = {"kty": "RSA", "alg": "RS256", "kid": "k", "e": "AQAB", "n": modulus}
    later = int(time.time()) + 86400
    entry = json.dumps({"jwks": {"keys": [key]}, "next_update": later, "expires": later})
    (folder / "scitokens").mkdir()
    cache = sqlite3.connect(folder / "scitokens/scitokens_cpp.sqllite")
    with cache:
        cache.execute("CREATE TABLE keycache (issuer text PRIMARY KEY, keys text NOT NULL)")
        cache.execute("INSERT INTO keycache VALUES (?, ?)", (NAME, entry))
    cache.close()


class Issuer(LoopbackServer):
    def __init__(self):
        super().__init__()
        self.grants = []
        """The form of each request that was granted."""
        self.seconds = 3600
        self.down = False
        self.token_endpoint = None
        self.application.router.add_get("/.well-known/openid-configuration", self._describe)
        self.application.router.add_post("/token", self._grant)

    @property
    def client(self):
        return {"issuer": self.address, "client_id": CLIENT, "client_secret": SECRET}

    async def _describe(self, request):
        return web.json_response({"token_endpoint": self.token_endpoint or f"{self.address}/token"})

    async def _grant(self, request):
        form, login = await request.post(), request.headers["Authorization"].split()[1]
        if self.down:
            return web.Response(status=503)
        client, secret = map(unquote_plus, base64.b64decode(login).decode().split(":"))
        if (client, secret, form["grant_type"]) != (CLIENT, SECRET, "client_credentials"):
            refusal = {"error": "invalid_client", "error_description": f"not {secret}"}
            return web.json_response(refusal, status=401)
        self.grants.append(dict(form))
        audiences = form["audience"].split()
        issued = token(form["scope"], self.seconds, audiences if audiences[1:] else audiences[0])
        return web.json_response({"access_token": issued, "expires_in": self.seconds})
