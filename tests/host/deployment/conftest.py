import pytest

from lada_host.cli import app


@pytest.fixture
def init(tmp_path, monkeypatch):
    """Runs `lada init` in an empty folder and gives the file that it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(*options, table="id,x,y,value\na,0,0,1.5\nb,1,0,2\nc,2,0,-6\n"):
        (tmp_path / "nodes.csv").write_text(table, encoding="utf-8")
        app(["init", "nodes.csv", *options], standalone_mode=False)
        return tmp_path / "site.toml"

    return run
