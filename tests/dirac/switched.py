"""A DIRAC whose URLs point at gridwarden."""

from gridwarden.daemon.sandbox.ports import free_port

REQUESTS_URL = "/Systems/RequestManagement/URLs/ReqManager"
PROXIES_URL = "/Systems/RequestManagement/URLs/ReqProxyURLs"
STATUS_URL = "/Systems/ResourceStatus/URLs/ResourceStatus"


def server_settings(lab):
    """`[dirac]` for a server on a free port."""
    server = {
        "listen": f"127.0.0.1:{free_port()}",
        "certificate": str(lab.pki.folder / "hostcert.pem"),
        "key": str(lab.pki.folder / "hostkey.pem"),
        "registry": str(lab.cfg),
    }
    return {"ca": str(lab.pki.trusted), "server": server}


def base_url(dirac_settings):
    return f"https://{dirac_settings['server']['listen']}".replace("127.0.0.1", "localhost")


def switched(lab, dirac_settings, options=None):
    """A client of the lab that differs only in the URLs of the two services, and in `options`."""
    base = base_url(dirac_settings)
    urls = {
        REQUESTS_URL: f"{base}/RequestManagement/TornadoReqManager",
        STATUS_URL: f"{base}/ResourceStatus/TornadoResourceStatus",
    }
    return lab.configured(urls | (options or {}))
