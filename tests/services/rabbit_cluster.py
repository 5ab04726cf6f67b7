"""Three RabbitMQ nodes on loopback."""

import json
import os
import secrets
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port, is_listening
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program
from tests.services.install import install_packages


class RabbitNode(PrivateRabbit):
    """Shares Erlang's name service with its peers. Its own, finding the port taken, just ends."""

    def __init__(self, folder, name_service_port, cookie, net_ticktime):
        super().__init__(folder)
        self.name = self._environment["RABBITMQ_NODENAME"]
        self._environment["ERL_EPMD_PORT"] = str(name_service_port)
        self._environment["RABBITMQ_SERVER_START_ARGS"] = f"-kernel net_ticktime {net_ticktime}"
        folder.mkdir(parents=True)
        (folder / ".erlang.cookie").write_text(cookie)
        (folder / ".erlang.cookie").chmod(0o400)

    def send_signal(self, how):
        os.killpg(self._processes[-1].pid, how)

    def look_for(self, peers):
        lines = ["cluster_formation.peer_discovery_backend = classic_config"]
        lines += [
            f"cluster_formation.classic_config.nodes.{n} = {p.name}" for n, p in enumerate(peers)
        ]
        (self.folder / "rabbitmq.conf").write_text("\n".join(lines) + "\n")


@contextmanager
def rabbit_cluster(folder, net_ticktime=60):
    """The nodes give up on a silent peer after about `net_ticktime` seconds."""
    if not find_program():
        install_packages("rabbitmq-server")
    port, cookie = free_port(), secrets.token_hex()
    first, *others = nodes = [
        RabbitNode(folder / name, port, cookie, net_ticktime) for name in "abc"
    ]
    with ExitStack() as stack:
        name_service = first._spawn("epmd")
        stack.callback(name_service.wait)
        stack.callback(name_service.send_signal, signal.SIGKILL)
        wait_until(lambda: is_listening(port))
        stack.enter_context(first)
        for node in others:
            node.look_for([first, node])
        with ThreadPoolExecutor() as threads:
            list(threads.map(stack.enter_context, others))
        running = json.loads(first.control("cluster_status", "--formatter", "json"))
        assert len(running["running_nodes"]) == len(nodes)
        yield nodes
