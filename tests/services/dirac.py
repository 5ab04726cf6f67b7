"""A stand-in for DIRAC's HTTPS services, with the files of one transformation."""

import json

from aiohttp import web

from tests.services.loopback import LoopbackServer


class DiracStandIn(LoopbackServer):
    def __init__(self, tls=None):
        super().__init__(tls)
        self.calls = []
        """(service, method, arguments) of each call."""
        self.requests = []
        """(headers, form) of each call."""
        self.files = {}
        """By LFN: {"FileID", "Status", "ErrorCount"}."""
        self.answer = None
        """Replaces every answer once set: DIRAC's dictionary, or an HTTP status."""
        self.application.router.add_post("/{system}/{component}", self._serve)

    def url(self, service):
        return f"{self.address}/{service}"

    async def _serve(self, request):
        form = dict(await request.post())
        method, arguments = form["method"], json.loads(form["args"])
        self.calls.append((request.path[1:], method, arguments))
        self.requests.append((request.headers, form))
        if isinstance(self.answer, int):
            return web.Response(status=self.answer)
        return web.json_response(self.answer or {"OK": True, "Value": self._run(method, arguments)})

    def _run(self, method, arguments):
        if method == "getTransformationFiles":
            wanted = set(arguments[0]["LFN"])
            found = [{"LFN": lfn, **file} for lfn, file in self.files.items() if lfn in wanted]
            return json.dumps({"OK": True, "Value": found})
        if method == "setFileStatusForTransformation":
            for file in self.files.values():
                if update := arguments[1].get(str(file["FileID"])):
                    file["Status"], failed = update
                    file["ErrorCount"] += failed
        return None
