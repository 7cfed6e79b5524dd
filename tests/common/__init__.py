"""What the tests share."""

from pathlib import Path

FILES = Path(__file__).parent / "files"
