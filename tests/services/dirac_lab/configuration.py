"""Who and what exists in the lab, and the `dirac.cfg` that says so."""

from urllib.parse import urlsplit

from tests.services.dirac_lab.pki import dn

VO = "lab"
SITE = "LAB.One.org"
STORAGES = ["LAB-DISK", "LAB-ARCHIVE", "LAB-FAILOVER"]
USERS = {"alice": "lab_user", "bob": "lab_user", "prod": "lab_prod"}
GROUPS = {
    "lab_user": "NormalUser",
    "lab_prod": "NormalUser, SiteManager, ProductionManagement, JobAdministrator, "
    "FileCatalogManagement",
}
HOST_PROPERTIES = (
    "TrustedHost, FullDelegation, SiteManager, JobAdministrator, ProductionManagement, Operator"
)
HTTPS = [
    "RequestManagement/ReqManager",
    "ResourceStatus/ResourceStatus",
    "DataManagement/FileCatalog",
    "Transformation/TransformationManager",
    "WorkloadManagement/JobStateUpdate",
    "WorkloadManagement/JobMonitoring",
]
DIPS = [*HTTPS[:3], "RequestManagement/ReqProxy", "Accounting/DataStore", "Framework/ProxyManager"]
DATABASES = {
    "RequestManagement": ["ReqDB"],
    "ResourceStatus": ["ResourceStatusDB"],
    "DataManagement": ["FileCatalogDB"],
    "Transformation": ["TransformationDB"],
    "Framework": ["ProxyDB"],
    "Accounting": ["AccountingDB"],
    "WorkloadManagement": ["JobDB", "JobLoggingDB", "SandboxMetadataDB"],
}


def tornado_name(service):
    return service.replace("/", "/Tornado")


def registry():
    def members(group):
        return ", ".join(user for user in USERS if USERS[user] == group)

    return {
        "DefaultGroup": "lab_user",
        "VO": {VO: {"VOAdmin": "prod"}},
        "Users": {user: {"DN": dn(user), "Email": f"{user}@example.org"} for user in USERS},
        "Groups": {
            group: {"Users": members(group), "Properties": properties, "VO": VO}
            for group, properties in GROUPS.items()
        },
        "Hosts": {"localhost": {"DN": dn("localhost"), "Properties": HOST_PROPERTIES}},
    }


def systems(database_port, https, dips):
    login = {"Host": "127.0.0.1", "Port": database_port, "User": "lab", "Password": "lab"}
    tree = {
        system: {
            "Databases": {name: {"DBName": name, **login} for name in names},
            "Services": {},
            "URLs": {},
        }
        for system, names in DATABASES.items()
    }
    # Where a service speaks both protocols, clients get the later URL: HTTPS.
    for service, url in [*dips.items(), *https.items()]:
        (system, name), address = service.split("/"), urlsplit(url)
        rights = {"Default": "authenticated"}
        if name == "ResourceStatus":
            rights = {"Default": "SiteManager", "select": "all"}
        section = {"Port": address.port, "Authorization": rights, "HostName": "localhost"}
        tree[system]["Services"][address.path.rpartition("/")[2]] = section
        tree[system]["URLs"][name] = url
    tree["RequestManagement"]["URLs"]["ReqProxyURLs"] = dips["RequestManagement/ReqProxy"]
    tree["Accounting"]["Services"]["DataStore"]["RunBucketing"] = "False"
    for name in ("FileCatalog", "TornadoFileCatalog"):
        rules = {"SecurityManager": "DirectorySecurityManager", "UniqueGUID": "True"}
        tree["DataManagement"]["Services"][name] |= rules
    return tree


def resources(folder):
    def storage(name):
        path = folder / "storage" / name
        protocol = {"Protocol": "file", "Access": "remote", "Host": " ", "Path": path}
        return {"SEType": "T0D1", "File": protocol}

    catalog = {"AccessType": "Read-Write", "Status": "Active", "Master": "True"}
    return {
        "FileCatalogs": {"FileCatalog": catalog},
        "StorageElements": {name: storage(name) for name in STORAGES},
        "StorageElementGroups": {"Tier1-Failover": "LAB-FAILOVER"},
        "Sites": {"LAB": {SITE: {"SE": ", ".join(STORAGES)}}},
    }


def configuration(folder, database_port, https, dips):
    uses = ("Registration", "Access", "Write", "ThirdParty")
    data_management = {f"{use}Protocols": "file" for use in uses}
    data_management["SEsUsedForFailover"] = "Tier1-Failover"
    return {
        "DIRAC": {"VirtualOrganization": VO, "Security": {"Grid-Security": folder / "pki"}},
        "DiracX": {"DisabledVOs": VO},
        "LocalSite": {"Site": SITE},
        "Systems": systems(database_port, https, dips),
        "Registry": registry(),
        "Resources": resources(folder),
        "Operations": {"Defaults": {"DataManagement": data_management}},
    }


def cfg_text(tree, indent=""):
    return "".join(
        f"{indent}{key}\n{indent}{{\n{cfg_text(value, indent + '  ')}{indent}}}\n"
        if isinstance(value, dict)
        else f"{indent}{key} = {value}\n"
        for key, value in tree.items()
    )
