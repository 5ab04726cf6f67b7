"""DIRAC's executing agent, taking its requests from the ReqManager service.

DIRAC 9's own agent reads ReqDB directly, so it would never see a request that gridwarden holds.
Put this file into your DIRAC extension, as RequestManagementSystem/Agent/RequestExecutingAgent.py.
"""

# ruff: noqa: N802, N803, N813 (the names are DIRAC's)

from DIRAC import S_OK
from DIRAC.RequestManagementSystem.Agent import RequestExecutingAgent as stock
from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient


class RemoteRequests:
    """The three methods of ReqDB that the agent uses."""

    def getRequest(self):
        return ReqClient().getRequest()

    def getBulkRequests(self, numberOfRequest):
        result = ReqClient().getBulkRequests(numberOfRequest)
        return S_OK(result["Value"]["Successful"]) if result.get("Value") else result

    def putRequest(self, request):
        return ReqClient().putRequest(request, useFailoverProxy=False, retryMainService=2)


class RequestExecutingAgent(stock.RequestExecutingAgent):
    def initialize(self):
        stock.RequestDB = RemoteRequests
        return super().initialize()
