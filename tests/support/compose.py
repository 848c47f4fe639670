"""docker-compose.yml's topology as plain processes, from its own commands, variables and health checks.

Host names become 127.0.0.1, ports become free ones, and volumes become folders.
"""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from distributed import Client

from support.processes import BIN, ROOT, Api, Process, free_port

AUTH = ("quant", "a password")


def compose_config(**variables):
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    command = ["docker-compose", "-f", ROOT / "docker-compose.yml", "config"]
    env = {"PATH": "/usr/bin:/bin:/usr/local/bin"} | variables
    return yaml.safe_load(subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout)


def _postgres_folder():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or list(
        filter(None, [shutil.which("initdb")])
    )
    if not found:
        pytest.skip("PostgreSQL is not installed")
    return Path(found[-1]).parent


@contextmanager
def topology():
    services = compose_config(IMPACTFLOW_AUTH=":".join(AUTH))["services"]
    path = f"{BIN}:{_postgres_folder()}:{os.environ['PATH']}"
    ports = {port: str(free_port()) for port in ("5432", "4200", "8786")}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="impactflow-topology-")))
        folder.chmod(0o755)
        for name in ("data", "store", "postgres"):
            (folder / name).mkdir()

        def local(text):
            text = re.sub(
                r"(?<=[@/'])(postgres|prefect|scheduler)(?=:\d|')|(?<=--host )prefect", "127.0.0.1", str(text)
            )
            text = re.sub(r"\b(5432|4200|8786)\b", lambda port: ports[port[0]], text.replace("$$", "$"))
            return re.sub(
                r"^(/var/lib/postgresql/data|/data|/store|/home)", lambda root: f"{folder}{root[0]}", text
            )

        def words(command):
            return [
                "127.0.0.1" if before in ("-h", "--host") else local(word)
                for before, word in zip(["", *command], command, strict=False)
            ]

        def start(name, **options):
            service = services[name]
            env = {
                key: local(value) for key, value in service["environment"].items() if value is not None
            } | {"PATH": path}
            process = stack.enter_context(
                Process(words(service["command"]), folder, env | options.pop("env", {}), **options)
            )
            check = words(service["healthcheck"]["test"][1:])
            process.is_healthy = lambda: (
                not subprocess.run(check, env=os.environ | env, capture_output=True).returncode
            )
            return process

        # What the postgres image does before it runs its command.
        owner = {"user": "postgres"} if os.geteuid() == 0 else {}
        if owner:
            shutil.chown(folder / "postgres", "postgres")
        initdb = [_postgres_folder() / "initdb", "-N", "-U", "prefect", "-A", "trust"]
        subprocess.run([*initdb, folder / "postgres"], check=True, capture_output=True, cwd="/", **owner)
        with (folder / "postgres" / "postgresql.conf").open("a") as config:
            config.write("unix_socket_directories = ''\n")
        running = {
            "postgres": start("postgres", env={"PGDATA": str(folder / "postgres")}, **owner),
            "scheduler": start("scheduler"),
        }

        def healthy(*names):
            for name in names:
                running[name].until(running[name].is_healthy, f"{name} to be healthy", every=1)

        healthy("postgres", "scheduler")
        running["prefect"] = start("prefect")
        s3 = f"http://127.0.0.1:{free_port()}"
        for replica in range(services["worker"]["deploy"]["replicas"]):
            running[f"worker{replica}"] = start(
                "worker", env={"AWS_ENDPOINT_URL": s3, "HOSTNAME": "127.0.0.1"}
            )
        healthy("prefect")
        running["deployments"] = start("deployments")
        healthy(*running)
        api, scheduler = Api(local("http://prefect:4200/api"), AUTH), local("tcp://scheduler:8786")
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        env = {
            "PREFECT_API_URL": api.url,
            "PREFECT_API_AUTH_STRING": ":".join(AUTH),
            "IMPACTFLOW_SCHEDULER": scheduler,
            "AWS_ENDPOINT_URL": s3,
        }
        yield SimpleNamespace(
            api=api,
            scheduler=scheduler,
            s3=s3,
            env=env,
            data=folder / "data",
            store=folder / "store",
            running=running,
        )
