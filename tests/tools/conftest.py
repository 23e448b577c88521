import pytest

from app.cli.main import main


@pytest.fixture
def send(service, tmp_path, sid, monkeypatch, capsys):
    """Runs the command in this process, and gives all that it printed."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))

    def send(content, *flags, status=0):
        (file := tmp_path / "data").write_bytes(
            content.encode() if type(content) is str else content
        )
        monkeypatch.setattr(
            "sys.argv", ["olspice", "send", sid, str(file), "--url", service.url, *flags]
        )
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed.err + printed.out

    return send
