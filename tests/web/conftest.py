import json
import subprocess

import numpy as np
import pytest
import soundfile

from benchmarks.web import chromium, microphone_flags
from tests.web.building import CALL, WEB, make


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its microphone hears the example four times and then silence, given the permission."""
    make("setup-tests")
    heard = tmp_path_factory.mktemp("microphone") / "call.wav"
    samples, rate = soundfile.read(CALL)
    # The file would start again, and a slow machine would never catch up.
    soundfile.write(heard, np.pad(np.tile(np.pad(samples, (0, rate)), 4), (0, 120 * rate)), rate)
    with chromium(*microphone_flags(heard)) as browser:
        yield browser


@pytest.fixture(scope="module")
def modules(browser):
    """Opens a blank page on which the exports of some source files are under `web`."""
    page = browser.new_page()

    def load(*names):
        exports = "".join(f"export * from {json.dumps(f'./src/{name}')};" for name in names)
        command = [WEB / "node_modules/.bin/esbuild", "--bundle", "--global-name=web"]
        script = subprocess.check_output(command, input=exports, text=True, cwd=WEB)
        page.add_script_tag(content=script)
        return page

    yield load
    page.close()
