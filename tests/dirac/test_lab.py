"""The lab is a working DIRAC, so a failure elsewhere in this folder is ours."""


def test_dirac_knows_its_callers_over_both_protocols(lab):
    service = "DataManagement/FileCatalog"
    names = lab.run(
        """
        from DIRAC.Core.Base.Client import Client
        result = [value(Client(url=url).whoami())["username"] for url in urls]
        """,
        user="bob",
        urls=[lab.https[service], lab.dips[service]],
    )
    assert names == ["bob", "bob"]
