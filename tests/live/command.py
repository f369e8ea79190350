"""`tfbias listen` with the model of tones. Each reading takes the seconds in SLOW."""

import os
import sys
import time

from tests.live.tones import Model
from tfbias.cli import model_arguments
from tfbias.cli.main import main

model = Model(lambda _: time.sleep(float(os.environ.get("SLOW", 0))))
model_arguments.check = lambda args: None
model_arguments.recognizer_of = lambda args, options: model
sys.exit(main(["listen", *sys.argv[1:]]))
