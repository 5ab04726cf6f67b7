import json
from datetime import timedelta

import pytest

from gridwarden.client.configuration import load_config
from gridwarden.daemon.settings.checks import find_faults
from gridwarden.daemon.settings.file import ConfigFile, state_folder
from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.schema.faults import FaultyFileError


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("GRIDWARDEN_DATABASE_URL", raising=False)
    monkeypatch.delenv("GRIDWARDEN_BROKER_URL", raising=False)

    def load(text, encoding="utf-8", **options):
        (tmp_path / "config.toml").write_bytes(text.encode(encoding))
        return ConfigFile.read(tmp_path / "config.toml").load(**options)

    return load


def faults(load, text):
    with pytest.raises(FaultyFileError) as refusal:
        load(text)
    return [(fault.line, fault.cause) for fault in refusal.value.faults]


def test_every_unknown_key_is_named_with_its_line_and_its_correction(load):
    assert faults(load, '# listn\n[http]\nlistn = "x"\n\n[databse]\nurl = "x"\n') == [
        (3, "http.listn: unknown key; did you mean 'listen'?"),
        (5, "databse: unknown key; did you mean 'database'?"),
    ]


def test_a_syntax_error_has_its_line(load):
    [(line, cause)] = faults(load, "[http]\nlisten = 127.0.0.1:80\n")
    assert line == 2
    assert cause.startswith("invalid TOML")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    config = load('installation = "Zürich"\r\n[retention]\r\nrejected = "2D"\r\n', encoding)
    assert (config.installation, config.retention.rejected) == ("Zürich", timedelta(days=2))


def test_relative_paths_start_at_the_file(load, tmp_path):
    assert state_folder(load('state_dir = "state"')) == tmp_path / "state"


def test_the_state_folder_follows_the_service_manager_then_xdg(load, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert state_folder(load("")) == tmp_path / "gridwarden"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/a:/var/lib/b")
    assert str(state_folder(load(""))) == "/var/lib/a"


def test_the_environment_overrides_the_urls(load, monkeypatch):
    monkeypatch.setenv("GRIDWARDEN_BROKER_URL", "amqp://other/")
    assert load('[broker]\nurl = "amqp://first/"').broker.url.get_secret_value() == "amqp://other/"


def test_a_secret_can_be_a_systemd_credential(load, monkeypatch, tmp_path):
    text = '[database]\nurl = { credential = "database" }'
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    assert "CREDENTIALS_DIRECTORY is not set" in faults(load, text)[0][1]
    assert load(text, offline=True).database.url is None
    (tmp_path / "database").write_text("postgresql://u:p@db/x\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert load(text).database.url.get_secret_value() == "postgresql://u:p@db/x"


@pytest.mark.parametrize("url", ["amqp://u:hunter2/x@host/", "http://u:hunter2@host/"])
def test_a_bad_url_is_refused_without_its_password(load, url):
    [(line, cause)] = faults(load, f'[broker]\nurl = "{url}"')
    assert line == 2
    assert "hunter2" not in cause


def test_a_public_address_needs_tokens(load):
    assert "needs tokens" in faults(load, '[http]\nlisten = "0.0.0.0:8470"')[0][1]


SECRETS_ELSEWHERE = """
status.actions.SlackAction.args.url = { env = "hook" }
status.sources.JSON.args = { url = { credential = "feed" }, measurement = "FreeDiskSpace" }
scenarios.webhooks.tickets.url = { file = "hook" }
http.tokens.anna.token = { file = "token" }
http.tokens.ben.token = { credential = "token" }
"""


async def test_check_and_timelines_need_no_secret_not_even_a_url(load, tmp_path):
    config = load(SECRETS_ELSEWHERE, offline=True)
    assert find_faults(ConfigFile.read(tmp_path / "config.toml"), config) == []

    steps = [{"element-changed": {"element": "Site", "name": "A"}}, {"wait": "1h"}]
    (tmp_path / "t.json").write_text(json.dumps({"config": "config.toml", "steps": steps}))
    assert [o.error async for o in run_timelines([tmp_path / "t.json"], trace=False)] == [None]


def test_a_secret_url_is_judged_once_it_is_read(load, tmp_path):
    (tmp_path / "hook").write_text("hunter2")
    [(_, cause)] = faults(load, 'scenarios.webhooks.tickets.url = { file = "hook" }')
    assert "not a URL" in cause


def test_a_client_is_told_the_line_of_a_fault_too(tmp_path):
    (tmp_path / "config.toml").write_text('[client]\ntimeot = "1s"\n')
    with pytest.raises(FaultyFileError, match=r"config.toml:2: client.timeot: unknown key"):
        load_config(tmp_path / "config.toml")


@pytest.mark.parametrize("setting", ["state_dir = {}", "client.token.file = {}"])
@pytest.mark.parametrize(
    ("path", "cause"), [('"~no-such-user/x"', "no home folder"), (r'"a\u0000"', "NUL")]
)
def test_a_path_that_can_name_no_file_is_a_fault(load, setting, path, cause):
    [(line, found)] = faults(load, setting.format(path))
    assert (line, cause in found) == (1, True)
