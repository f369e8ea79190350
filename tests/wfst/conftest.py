import pytest

import tfbias
from tests.wfst.tiny import LETTERS, arpa_text


@pytest.fixture(scope="session")
def tiny_graph(tmp_path_factory):
    pytest.importorskip("kaldifst")
    folder = tmp_path_factory.mktemp("tiny")
    (folder / "lm.arpa").write_text(arpa_text())
    tfbias.build_graph(folder / "graph", LETTERS, arpa=folder / "lm.arpa")
    return folder / "graph"
