import http.client
import json
import socket
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.adapters.cli._output import Output
from steadystream.adapters.display._board import Board
from steadystream.adapters.display.page._server import PageServer
from steadystream.adapters.zmq import Publisher

pytest.importorskip("plotly")
pytest.importorskip("waitress")


@pytest.fixture
def data(tmp_path, ar):
    np.savetxt(path := tmp_path / "data.csv", ar(4000, start=20, phi=0.3), header="wait")
    return path


def invoke(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def test_html_is_written_and_the_report_is_still_last(data, tmp_path):
    result = invoke("analyze", data, "--json", "--html", tmp_path / "out.html")
    report = ss.Report.from_json(result.stdout.splitlines()[-1])
    assert result.exit_code == (0 if report.converged else 3)
    assert f"[{report.low:.3f}, {report.high:.3f}]" in (tmp_path / "out.html").read_text()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("data.csv", "would replace"), (".", "would replace"), ("no/out.html", "folder")],
)
def test_a_bad_html_path_is_refused_before_the_run(data, name, cause):
    before = data.read_bytes()
    result = invoke("analyze", data, "--html", data.parent / name)
    assert (result.exit_code, result.stdout, data.read_bytes()) == (2, "", before)
    assert cause in result.stderr


def test_without_the_extra_the_message_says_what_to_install(data, monkeypatch):
    for package in ("matplotlib", "plotly", "waitress"):
        monkeypatch.setitem(sys.modules, package, None)
    for flags in (["--html", data.parent / "out.html"], ["--http", 0]):
        result = invoke("follow", data, "--timeout", 0, *flags)
        assert result.exit_code == 2
        assert "pip install plotly" in result.stderr
    with pytest.raises(ImportError, match="pip install matplotlib"):
        ss.analyze([1.0, 2.0]).plot()
    assert "observations" in invoke("follow", data, "--timeout", 0).stdout


def test_a_taken_port_is_explained_and_a_used_one_is_given_back(data):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = invoke("follow", data, "--timeout", 0, "--http", port)
    assert result.exit_code == 2
    assert f"cannot serve the page on port {port}" in result.stderr
    assert f":{port}/" in invoke("follow", data, "--timeout", 0, "--http", port).stderr
    socket.create_server(("127.0.0.1", port)).close()


def test_a_final_selection_is_printed_and_written(selection, tmp_path, capsys):
    with Output(True, html=tmp_path / "out.html") as output:
        output.selection(selection)
        assert not capsys.readouterr().out
        assert output.selection(selection, final=True) == 0
    assert json.loads(capsys.readouterr().out)["best"] == "high"
    assert (tmp_path / "out.html").read_text().count('<th data-title="alternative">') == 3


def test_the_page_is_read_only_private_and_never_holds_up_a_run(serve, ar):
    server = serve()

    def status(method, path, host):
        connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
        connection.request(method, path, headers={"Host": host})
        with connection.getresponse() as response:
            return response.status

    for host in (f"127.0.0.1:{server.port}", "localhost:9000", "[::1]"):
        assert status("GET", "/", host) == 200
    for host in ("example.com", "localhost.example.com", "127.0.0.1.example.com:80", ""):
        assert status("GET", "/view", host) == 403
    assert status("POST", "/view", "localhost") == 405
    assert status("GET", "/../_server.py", "localhost") == 404
    assert status("GET", "/view?run=%ff&metric=&&=", "localhost") == 200

    # Browsers that ask for megabytes and never read, and one that never ends its request.
    stalled = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(6)]
    for connection in stalled[1:]:
        connection.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
    stalled[0].sendall(b"GET / HT")
    series = ar(10**5)
    with Publisher(server.address, abs_precision=0.05) as out:
        out.send_many(series)
        assert out.wait() == ss.run([series], chunks=True, abs_precision=0.05)
    assert "converged" in server.view()["run"]["parts"]["heading"]
    server.process.terminate()
    assert server.process.wait(60) == 0
    for connection in stalled:
        connection.close()


def test_a_request_at_the_very_end_does_not_fail_the_command(monkeypatch):
    page = PageServer(Board(), 0)
    trigger, port = page._server.trigger, int(page._server.effective_port)
    wake = trigger._physical_pull

    def wake_after_a_reply_has():
        wake()
        time.sleep(0.5)
        wake()

    monkeypatch.setattr(trigger, "_physical_pull", wake_after_a_reply_has)
    page.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
