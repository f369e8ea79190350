import subprocess
import sys

OPEN_LATER = """
import sys
from tfbias import Recognizer

assert "keras" not in sys.modules
import keras

print(type(keras.saving.load_model(sys.argv[1])).__module__)
"""


def test_keras_opens_a_model_though_it_is_imported_after_the_recognizer(tmp_path):
    from tfbias.models.whisper.layers import WhisperConfig
    from tfbias.models.whisper.model import Whisper

    Whisper(WhisperConfig(10, 80, 16, 1, 2, 16, 1, 2, 16, 50, 16)).save(tmp_path / "model.keras")
    command = [sys.executable, "-c", OPEN_LATER, tmp_path / "model.keras"]
    assert subprocess.check_output(command, text=True) == "tfbias.models.whisper.model\n"
