import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.search(r'__version__ = "(.+)"', (HERE / "tfbias/version.py").read_text("utf-8"))[1]

setup(
    name="tfbias",
    version=VERSION,
    description="Contextual biasing for speech recognition in TensorFlow",
    long_description=(HERE / "README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=["tfbias", "tfbias.*"]),
    package_data={"tfbias": ["py.typed", "__init__.pyi", "recovery/english.txt", "text/han.txt"]},
    entry_points={"console_scripts": ["tfbias = tfbias.cli.main:main"]},
    install_requires=[
        "ai-edge-litert",
        "anyascii",
        "av>=17",  # Its wheels hold GPL code; see docs/transcribing.md.
        "defusedxml",
        "filelock",
        "flatbuffers",
        "ftfy",
        "huggingface-hub>=0.30",
        "keras>=3.10",
        "langcodes",
        "markdown-it-py>=3",
        "ml-dtypes",
        "numpy",
        "openpyxl>=3.1",
        "pdfminer.six>=20251230",
        "pypdf[crypto]>=7",
        "regex",
        "rjieba",
        "safetensors>=0.4",
        "sentencepiece",
        "simplemma>=2,<3",
        "sounddevice>=0.4.6",
        "soundfile>=0.12",
        "soxr",
        "tensorflow>=2.20,<3",
        "tqdm",
        "vobject>=0.9.9",
        "webencodings",
        "wordfreq>=3.1",
    ],
    extras_require={
        "tflite": [],  # LiteRT is always installed.
        "text": ["tensorflow-text"],
        "serving": ["tensorflow-serving-api"],
        "beam": ["apache-beam"],
        "graph": ["kaldifst", "kaldilm"],
        "recovery": ["gruut"],
        # piper-tts is GPL.
        "benchmarks": [
            "tfbias[graph,recovery]",
            *["asr-decoder", "ctc-beam-decoder", "kaldi-decoder", "torch", "transformers"],
            *["faker", "matplotlib", "piper-tts", "playwright", "psutil", "pygtrie", "pymorphy3"],
        ],
        "test": [
            "tfbias[text,serving,beam,graph,recovery]",
            *["faker", "hypothesis", "kaldi-decoder", "pytest", "pytest-xdist>=3.8", "pyyaml"],
            *["ipykernel", "nbclient", "piper-tts", "pocketsphinx", "torch", "transformers"],
            *["pysubs2", "python-docx", "python-pptx", "reportlab"],
            *["mypy", "playwright", "psutil", "ruff", "xlsxwriter"],
        ],
    },
)
