"""OpenStack and Zabbix, answering with what `cloud_lab/record.py` recorded from the real ones."""

import json
from pathlib import Path

from aiohttp import web

from tests.services.loopback import LoopbackServer

_COLLECTIONS = "servers|volumes|networks|ports"
_VERSIONS = {"compute": "/v2.1", "block-storage": "/v3", "workflowv2": "/v2"}


def recorded(name):
    return json.loads((Path(__file__).with_name("cloud_lab") / f"recorded_{name}.json").read_text())


class RecordedOpenStack(LoopbackServer):
    """A test edits `records`, and puts the start of a path into `failing` or `refusing`."""

    def __init__(self):
        super().__init__()
        self.recorded = recorded("openstack")
        names = ("services", "hypervisors", *_COLLECTIONS.split("|"))
        self.records = {name: {r["id"]: r for r in self.recorded[name][name]} for name in names}
        self.deleted, self.unlisted = set(), set()
        self.failing, self.refusing = set(), {}
        self.logins, self.writes = [], []
        self.token = "first"
        self.before_answer = None
        self.application.middlewares.append(self._guard)
        self.application.add_routes(
            [
                web.post("/v3/auth/tokens", self._sign_in),
                web.get("/v2.1/os-availability-zone/detail", self._zones),
                web.get("/v2.1/servers", self._deleted_servers),
                web.get("/v2.1/os-{name:services}", self._list),
                web.get("/v2.1/os-{name:hypervisors}/detail", self._list),
                web.get("/{version}/{name:servers|volumes}/detail", self._list),
                web.get("/v2.0/{name:networks|ports}", self._list),
                web.get(f"/{{version}}/{{name:{_COLLECTIONS}}}/{{id}}", self._show),
                web.put("/v2.1/os-services/{id}", self._force),
                web.post("/v2.1/servers/{id}/action", self._reset),
            ]
        )

    def datasource(self, **settings):
        secret = {"application_credential_id": "me", "application_credential_secret": "secret"}
        keystone = {"url": f"{self.address}/v3", **secret}
        return {"type": "openstack", "keystone": keystone, **settings}

    def server(self, name):
        return next(each for each in self.records["servers"].values() if each["name"] == name)

    def service(self, host):
        return next(each for each in self.records["services"].values() if each["host"] == host)

    def delete_server(self, server):
        self.deleted.add(self.records["servers"].pop(server)["id"])

    def notification(self, event_type):
        """Its exchange, routing key and body."""
        sent = self.recorded["notifications"][event_type]
        envelope = {"oslo.version": "2.0", "oslo.message": json.dumps(sent["message"])}
        return sent["exchange"], sent["routing_key"], json.dumps(envelope).encode()

    def _refusal(self, name):
        refusal = self.recorded["refusals"][name]
        return web.json_response(refusal["body"], status=refusal["status"])

    @web.middleware
    async def _guard(self, request, handler):
        call = f"{request.method} {request.path_qs}"
        if any(part in call for part in self.failing):
            return web.Response(status=503)
        for part, refusal in self.refusing.items():
            if part in call:
                return self._refusal(refusal)
        if "/auth/" not in call and request.headers.get("X-Auth-Token") != self.token:
            return self._refusal("login")
        answer = await handler(request)
        if self.before_answer:
            await self.before_answer(call)
        return answer

    async def _sign_in(self, request):
        self.logins.append((await request.json())["auth"])
        for service in self.recorded["token"]["catalog"]:
            for endpoint in service["endpoints"]:
                endpoint["url"] = self.address + _VERSIONS.get(service["type"], "")
        body, headers = {"token": self.recorded["token"]}, {"X-Subject-Token": self.token}
        return web.json_response(body, status=201, headers=headers)

    async def _zones(self, _):
        return web.json_response(self.recorded["zones"])

    async def _deleted_servers(self, request):
        assert request.query["deleted"] == "true"
        found = self.deleted & {request.query["uuid"]}
        return web.json_response({"servers": [{"id": server} for server in found]})

    async def _list(self, request):
        name, query = request.match_info["name"], request.query
        ids = [key for key in self.records[name] if key not in self.unlisted]
        ids = ids[ids.index(query["marker"]) + 1 :] if "marker" in query else ids
        limit = int(query.get("limit", 1000))
        page = {name: [self.records[name][key] for key in ids[:limit]]}
        if len(ids) >= limit:
            link = f"http://behind-a-proxy.invalid{request.path}?marker={ids[limit - 1]}"
            page[f"{name}_links"] = [{"rel": "next", "href": link}]
        return web.json_response(page)

    async def _show(self, request):
        name = request.match_info["name"]
        if record := self.records[name].get(request.match_info["id"]):
            return web.json_response({name.removesuffix("s"): record})
        return self._refusal("no record")

    async def _force(self, request):
        assert request.headers["OpenStack-API-Version"] == "compute 2.53"
        service = self.records["services"][request.match_info["id"]]
        service |= await request.json()
        self.writes.append((service["host"], "down" if service["forced_down"] else "up"))
        return web.json_response({"service": service})

    async def _reset(self, request):
        server = self.records["servers"][request.match_info["id"]]
        server["status"] = (await request.json())["os-resetState"]["state"].upper()
        self.writes.append((server["name"], server["status"]))
        return web.Response(status=202)


class RecordedZabbix(LoopbackServer):
    """From 7.2 on Zabbix refuses a token in the body, which is taken from its documentation."""

    def __init__(self):
        super().__init__()
        self.recorded = recorded("zabbix")
        self.version = self.recorded["version"]
        self.problems, self.hosts = self.recorded["problems"], [{"hostid": "1"}]
        self.session = "first"
        self.application.router.add_post("/zabbix/api_jsonrpc.php", self._answer)

    async def _answer(self, request):
        body = await request.json()
        if body["method"] in ("apiinfo.version", "user.login"):
            assert "auth" not in body and "Authorization" not in request.headers
            result = self.session if body["method"] == "user.login" else self.version
            return web.json_response({"result": result})
        token = body.get("auth")
        if self.version >= "7.2":
            token = None if token else request.headers["Authorization"].removeprefix("Bearer ")
        if token != self.session:
            return web.json_response({"error": self.recorded["ended session"]})
        if body["method"] == "host.get":
            return web.json_response({"result": self.hosts})
        expand = body["params"].get("expandDescription")
        return web.json_response({"result": self.recorded["expanded"] if expand else self.problems})
