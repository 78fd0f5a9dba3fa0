import os
import re
import subprocess
import sys

import pytest

from tests.support.processes import Server
from tests.support.stream import Stream, ok

PROTOBUF_AS_BYTES = """
import schemathesis
schemathesis.serializer.alias("application/x-protobuf", "application/octet-stream")
"""


def test_the_docs_page_loads_nothing_from_elsewhere(server):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', server.http.get("/docs").text)
    assert len(addresses) >= 2
    for address in addresses:
        assert "//" not in address
        assert server.http.get(f"/{address}").status_code == 200


@pytest.mark.parametrize(("method", "path"), [("put", ""), ("post", "/samples")])
def test_the_examples_in_the_docs_work(server, stream, method, path):
    operation = ok(server.http.get("/openapi.json"))["paths"][f"/v1/streams/{{name}}{path}"][method]
    examples = operation["requestBody"]["content"]["application/json"]["examples"]
    assert len(examples) >= 3
    for example in examples.values():
        ok(
            server.http.request(
                method, stream.path + path, json=example["value"], params={} if path else {"rebuild": 1}
            )
        )


def test_schemathesis_finds_no_500_and_no_undocumented_reply(tmp_path):
    with Server(tmp_path, max_samples=2000) as server:
        Stream(server, "boiler").send({"y": [1, 3, 2, 5, 4, 6]})
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", f"--checks={checks}"),
            *("--exclude-path=/readyz", "--phases=examples,fuzzing", "--max-examples=25", "--seed=1", "--no-color"),
            *("--generation-database=none", "--suppress-health-check=all", "--request-timeout=120"),
        ]
        (tmp_path / "hooks.py").write_text(PROTOBUF_AS_BYTES)
        result = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"SCHEMATHESIS_HOOKS": "hooks"},
            capture_output=True,
            text=True,
            check=False,
        )
    assert result.returncode == 0, result.stdout + result.stderr
