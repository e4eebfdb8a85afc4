"""Read a report without a browser."""

import gzip
import re
from base64 import b64decode


def report_text(folder):
    """The JSON from which the report's scripts fill its sections."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    packed = re.search(r'id="data">([^<]*)<', page)[1]
    return gzip.decompress(b64decode(packed)).decode()
