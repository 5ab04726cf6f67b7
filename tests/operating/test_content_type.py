from gridwarden.daemon.sandbox.daemon import PrivateDaemon


def test_a_body_with_curls_default_type_is_refused_with_the_cure(tmp_path):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    with PrivateDaemon(tmp_path, {}) as daemon:
        reply = daemon.request("POST", "/api/v1/pause", {"reason": "test"}, form)
        assert reply.status == 400
        assert "Content-Type: application/json" in reply.json()["detail"]
        assert daemon.items("audit", search="paused") == []
