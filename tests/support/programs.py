"""Other people's servers, as Debian packages them. Every port is on loopback, and none reports its use."""

import subprocess
from contextlib import contextmanager

import httpx

from tests.support.needs import need
from tests.support.processes import free_port, wait_until


@contextmanager
def _running(command, folder, port, probe):
    """Gives an HTTP client for the program, once it answers at `probe`."""
    log = folder / "output.log"
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)

    def answers():
        assert process.poll() is None, log.read_text()
        try:
            return client.get(probe).status_code < 500
        except httpx.TransportError:
            return False

    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as client:
            wait_until(answers, command[0])
            yield client
    finally:
        process.terminate()
        process.wait(60)


def influxdb(folder):
    port, config = free_port(), folder / "influxdb.conf"
    # Debian's build has the first of these switches, and InfluxData's the second.
    config.write_text(f"""
        reporting-enabled = false
        reporting-disabled = true
        bind-address = "127.0.0.1:{free_port()}"
        meta = {{dir = "{folder}/meta"}}
        data = {{dir = "{folder}/data", wal-dir = "{folder}/wal"}}
        monitor = {{store-enabled = false}}
        http = {{bind-address = "127.0.0.1:{port}", log-enabled = false}}
    """)
    return _running([need("influxd"), "run", "-config", config], folder, port, "/ping")


def prometheus(folder, port, config):
    (folder / "prometheus.yml").write_text(config)
    command = [
        *(need("prometheus"), f"--config.file={folder}/prometheus.yml", f"--web.listen-address=127.0.0.1:{port}"),
        *(f"--storage.tsdb.path={folder}/data", "--storage.remote.flush-deadline=1s"),
    ]
    return _running(command, folder, port, "/-/ready")


def nginx(folder, port, site):
    """`site` is what goes inside `http { }`."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/nginx.pid;
        events {{}}
        http {{
            access_log off; {" ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)}
            {site}
        }}
    """)
    return _running([need("nginx"), "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"], folder, port, "/")
