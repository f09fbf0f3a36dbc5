import json
import ssl

import httpx
import pytest
import trustme
from websockets.exceptions import ConnectionClosed, InvalidStatus

from sensorjury_service.settings import MAX_BYTES
from tests.service.harness import ROLES, QuickServer, path_of, renamed
from tests.support import invoke, wait_until

PLANT = "two-state-sine"
READERS, ANYBODY = {"viewer", "operator"}, {"none", "wrong", *ROLES}
ALLOWED = {
    ("POST", "/v1/plants/{plant}/measurements"): {"gateway"},
    ("WS", "/v1/plants/{plant}/measurements"): {"gateway"},
    ("WS", "/v1/measurements"): {"gateway"},
    ("GET", "/v1/events"): READERS,
    ("WS", "/v1/events"): READERS,
    ("GET", "/v1/plants"): READERS,
    ("GET", "/v1/plants/{plant}"): READERS,
    ("GET", "/metrics"): READERS,
    ("POST", "/v1/plants/{plant}/acknowledge"): {"operator"},
    ("PUT", "/v1/plants/{plant}/maintenance/{sensor}"): {"operator"},
    ("DELETE", "/v1/plants/{plant}/maintenance/{sensor}"): {"operator"},
    ("WS", "/v1/plants/{plant}/values"): READERS,
    ("GET", "/v1/plants/{plant}/history"): READERS,
    ("GET", "/v1/drift"): READERS,
    ("GET", "/v1/incidents"): READERS,
    ("GET", "/v1/incidents/{id}"): READERS,
    ("GET", "/v1/incidents/{id}/diagnosis"): READERS,
    ("GET", "/v1/incidents/{id}/report"): READERS,
    ("POST", "/v1/incidents/{id}/notes"): {"operator"},
    ("POST", "/v1/incidents/{id}/acknowledge"): {"operator"},
    ("POST", "/v1/plants/{plant}/incidents/acknowledge"): {"operator"},
    ("PUT", "/v1/plants/{plant}/shelf"): {"operator"},
    ("DELETE", "/v1/plants/{plant}/shelf"): {"operator"},
    ("POST", "/v1/plants/{plant}/accept/{sensor}"): {"operator"},
    ("POST", "/v1/reload"): {"operator"},
    ("GET", "/healthz"): ANYBODY,
    ("GET", "/readyz"): ANYBODY,
    ("GET", "/v1/schema"): ANYBODY,
}
BODIES = {
    ("POST", "measurements"): {"y": [0] * 4},
    ("POST", "notes"): {"text": "seen"},
    ("PUT", "shelf"): {"seconds": 60, "reason": "known"},
}
ADMITTED_BUT_REFUSED = {"/v1/plants/{plant}/accept/{sensor}": 409}  # this bank does not adapt
PAGES = {("GET", page): ANYBODY for page in ("/", "/docs", "/openapi.json")}


@pytest.fixture(scope="module")
def locked(tmp_path_factory, sine_bank, story):
    banks = sine_bank, renamed(sine_bank, "other")
    with QuickServer(tmp_path_factory.mktemp("locked"), *banks, tokens=True) as server:
        server.feed(PLANT, story.y[:700], story.u[:700])
        server.incident = server.events(type="alarm")[0]["id"]
        yield server


def status_of(server, method, path, headers, plant=PLANT):
    path = path.format(plant=plant, sensor="y1", id=getattr(server, "incident", 0))
    if method == "WS":
        try:
            with server.connect(path, additional_headers=headers):
                return 200
        except InvalidStatus as refused:
            return refused.response.status_code
    body = BODIES.get((method, path.rpartition("/")[2]))
    with httpx.Client(base_url=server.url, trust_env=False, verify=False) as http:
        return http.request(method, path, headers=headers, json=body).status_code


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def token_command(server, *arguments):
    return invoke("token", *arguments, "--tokens", server.tokens_file)


def test_the_table_has_every_route(locked):
    paths = locked.http.get("/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path in paths for method in paths[path]}
    assert routes == {route for route in ALLOWED if route[0] != "WS"}


@pytest.mark.parametrize(("method", "path"), [*ALLOWED, *PAGES])
def test_each_route_admits_only_its_roles(locked, method, path):
    callers = {"none": {}, "wrong": bearer(locked.tokens["operator"][:-1])}
    callers |= {role: locked.headers(role) for role in ROLES}
    for caller, headers in callers.items():
        refusal = 403 if caller in ROLES else 401
        admitted = ADMITTED_BUT_REFUSED.get(path, 200)
        expected = admitted if caller in (ALLOWED | PAGES)[method, path] else refusal
        assert status_of(locked, method, path, headers) == expected, caller


@pytest.mark.parametrize(("method", "path"), [r for r in ALLOWED if ALLOWED[r] != ANYBODY])
def test_each_route_refuses_a_parameter_that_it_does_not_know(locked, method, path):
    headers = locked.headers(min(ALLOWED[method, path]))
    assert status_of(locked, method, f"{path}?plnat=1", headers) == 422


@pytest.mark.parametrize(("method", "path"), [r for r in ALLOWED if "{plant}" in r[1]])
def test_each_route_refuses_a_plant_that_does_not_exist(locked, method, path):
    headers = locked.headers(min(ALLOWED[method, path]))
    assert status_of(locked, method, path, headers, plant="nowhere") == 404


@pytest.mark.parametrize(
    ("method", "path"), [r for r in ALLOWED if ALLOWED[r] == {"operator"} and "{" in r[1]]
)
def test_each_action_refuses_a_body_beyond_the_limit(locked, method, path):
    path = path.format(plant=PLANT, sensor="y1", id=locked.incident)
    assert locked.http.request(method, path, content=b" " * (MAX_BYTES + 1)).status_code == 413


def test_a_stranger_does_not_learn_which_plants_exist(locked):
    assert status_of(locked, "GET", "/v1/plants/{plant}", {}, plant="nowhere") == 401


@pytest.mark.parametrize("method", ["POST", "WS"])
def test_a_gateways_token_may_be_for_one_plant(locked, method):
    headers = bearer(token_command(locked, "gateway", "--plant", "other").stdout.strip())
    path = "/v1/plants/{plant}/measurements"
    assert status_of(locked, method, path, headers, plant="other") == 200
    assert status_of(locked, method, path, headers) == 403


def test_tokens_are_not_stored_not_logged_and_not_taken_from_a_url(locked):
    token = locked.tokens["operator"]
    for method in ("GET", "WS"):
        assert status_of(locked, method, f"/v1/events?token={token}", {}) == 401
    assert locked.http.put(path_of("other", "/maintenance/y2")).status_code == 200
    assert locked.events(plant="other")[-1]["by"] == "operator"
    locked.http.request("DELETE", path_of("other", "/maintenance/y2"), json={"by": "day shift"})
    assert locked.events(plant="other")[-1]["by"] == "day shift (operator)"
    assert token not in locked.tokens_file.read_text() + locked.log
    assert locked.tokens_file.stat().st_mode & 0o777 == 0o600
    assert all(json.loads(line)["message"] for line in locked.log.splitlines())


def test_revoking_a_token_closes_its_sockets(locked):
    sender, reader = (
        bearer(token_command(locked, role, "--name", f"old {role}").stdout.strip())
        for role in ("gateway", "viewer")
    )
    with (
        locked.gateway("other", additional_headers=sender) as gateway,
        locked.connect("/v1/events?type=reload", additional_headers=reader) as socket,
        locked.connect(path_of("other", "/values"), additional_headers=reader) as values,
    ):
        assert token_command(locked, "--revoke", "old gateway").exit_code == 0
        assert gateway.farewell() == ("unauthorized", 1008)
        assert status_of(locked, "GET", "/v1/plants", reader) == 200
        lines = locked.tokens_file.read_text().splitlines(keepends=True)
        draft = locked.folder / "draft"
        draft.write_text("".join(line for line in lines if "old viewer" not in line))
        draft.chmod(0o600)
        draft.replace(locked.tokens_file)
        assert status_of(locked, "GET", "/v1/plants", reader) == 401
        for each in (socket, values):
            with pytest.raises(ConnectionClosed, match="1008"):
                each.recv(60)


def test_a_malformed_tokens_file_changes_nothing_and_an_empty_one_admits_nobody(
    tmp_path, sine_bank
):
    with QuickServer(tmp_path, sine_bank, tokens=True) as server:
        good = server.tokens_file.read_text()
        (tmp_path / "draft").write_text(f"{good}  - {server.tokens['viewer']}\n")
        (tmp_path / "draft").replace(server.tokens_file)
        assert server.metrics()["tokens_file_valid",] == 0
        assert "line 7" in server.log and server.tokens["viewer"] not in server.log
        server.tokens_file.write_text("")
        wait_until(lambda: server.http.get("/v1/plants").status_code == 401)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["viewer", "--plant", "a"], "only a gateway's"),
        (["viewer", "--name", "viewer"], "already"),
        (["--revoke", "nobody"], "the names are: gateway, viewer, operator"),
        ([], "give a role"),
    ],
)
def test_the_token_command_refuses_with_a_cause(locked, arguments, cause):
    before, result = locked.tokens_file.read_text(), token_command(locked, *arguments)
    assert (result.exit_code, result.stdout, locked.tokens_file.read_text()) == (2, "", before)
    assert cause in result.stderr


@pytest.mark.parametrize("origin", ["https://evil.example", "http://127.0.0.1:1", "null"])
def test_a_page_of_another_origin_cannot_use_a_service_without_tokens(shared, plant, origin):
    for method, path in ALLOWED:
        assert status_of(shared, method, path, {"Origin": origin}, "plant%200") == 403, path
    assert shared.http.get(path_of(plant), headers={"Origin": shared.url}).status_code == 200


@pytest.mark.parametrize(
    ("options", "admitted"),
    [
        ([], {"localhost:1", "[::1]:1"}),
        (["--allow-host", "Jury.example"], {"localhost:1", "[::1]:1", "jury.example"}),
        (["--allow-anonymous"], {"localhost:1", "[::1]:1", "jury"}),
    ],
)
def test_a_name_pointed_at_this_machine_is_refused(tmp_path, sine_bank, options, admitted):
    hosts = ["localhost:1", "[::1]:1", "jury", "jury.example", "localhost.evil.example", "["]
    with QuickServer(tmp_path, sine_bank, options=options) as server:
        for host in hosts:
            headers = {"Host": host, "Origin": f"http://{host}"}
            expected = 200 if host in admitted else 403
            assert server.http.get("/v1/plants", headers=headers).status_code == expected, host


def test_tls(tmp_path, sine_bank):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    options = ["--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"]
    with QuickServer(tmp_path, sine_bank, options=options, verify=trust) as server:
        with server.gateway(PLANT, ssl=trust) as gateway:
            assert gateway.say(y=[0] * 4)["type"] == "ack"
        with pytest.raises(httpx.TransportError):
            server.http.get(f"http://127.0.0.1:{server.port}/healthz")


@pytest.mark.parametrize("path", ["/v1/events", "/v1/plants/none/measurements"])
def test_a_refused_socket_gets_one_well_formed_reply(locked, path):
    """A strict proxy or client rejects a reply that gives its length or its type twice."""
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    reply = httpx.get(locked.url + path, headers=handshake, trust_env=False)
    assert (reply.status_code, reply.json()["code"]) == (401, "unauthorized")
    assert reply.headers.get_list("Content-Type") == ["application/json"]
    assert reply.headers.get_list("Content-Length") == [str(len(reply.content))]


def test_an_accepted_socket_gets_no_header_twice(locked):
    with locked.connect("/v1/events") as socket:
        names = [name.lower() for name, _ in socket.response.headers.raw_items()]
    assert sorted(names) == sorted(set(names))
