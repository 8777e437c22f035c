"""Sound station files of every format, and random damage to them."""

import gzip
import io
import re

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import clock
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from tests.pipeline.sources.networks import samples
from tests.pipeline.sources.networks.samples import TRUTH
from tests.records import PLACE

AWKWARD = [
    *(b"", b"0", b"-1", b"nan", b"inf", b"1e999", b"1e308", b"99999999999999999999", b"0.0000001", b"-9999", b"2400"),
    *(b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"#", b"(", b"[", b"\xff\xfe", b"+99:99", b"time", b"dsr", b"none"),
    *(text.encode() for text in ("²", "٣", "時", "2021-02-30", "0001-01-01", "9999-12-31 24:00", "Asia/Shanghai")),
]
_TOKEN = re.compile(rb"[\w.]+|\W", re.DOTALL)


def seeds():
    workbook = io.BytesIO()
    TRUTH.to_excel(workbook)
    description = samples.site_description().to_csv(index=False)
    data = samples.dataset(SWdown_qc=("time", [0] * len(TRUTH), {"flag_values": [0, 1], "flag_meanings": "good bad"}))
    data.time.attrs["time_zone"] = "Asia/Dhaka"
    names = ("smet", "nead", "pangaea", "promice", "tmy3", "nsrdb", "midc", "hobo", "toa5", "flux_tower")
    texts = {name: getattr(samples, name)() for name in names} | samples.eddypro()
    texts["plain"] = TRUTH.to_csv()
    texts["parts"] = TRUTH.assign(year=2021, doy=73, hour=range(24)).to_csv(index=False, sep=";", decimal=",")
    texts["daily midc"] = samples.midc(raw=False)
    texts["surfrad"] = "Hill\n 37.70 105.92 2317 m version 1\n" + "".join(
        f"2021 73 3 14 {hour} 0 {hour}.0 60.0" + " 200.0 0" * 15 + " 5.0 0" * 4 + " 700.0 0\n" for hour in range(4)
    )
    texts["srml"] = "94255\t2021\t1000\t0\n" + "".join(f"73\t{minute}\t5\t12\n" for minute in range(1, 5))
    return {name: text.encode() for name, text in texts.items()} | {
        "netcdf": samples.netcdf(data),
        "workbook": workbook.getvalue(),
        "gzip": gzip.compress(TRUTH.to_csv().encode(), mtime=0),
        "archive": samples.zipped({"A_XX-Abc_BASE_HR_1.csv": texts["flux_tower"], "A_XX-Abc_BIF_1.csv": description}),
    }


def damaged(content, rng):
    """Return the content with a few bytes, words or lines changed, most often near its start."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = int(len(content) * rng.random() ** 3)
        token = _TOKEN.match(content, start)
        end = token.end() if token else start
        line_end = content.find(b"\n", start) + 1 or len(content)
        choices = [
            content[:start] + rng.choice(AWKWARD) + content[end:],
            content[:start] + rng.choice(AWKWARD) + content[start:],
            content[:start] + rng.randbytes(1) + content[start + 1 :],
            content[:start] + content[line_end:],
            content[:line_end] + content[start:],
            content[:start],
        ]
        (content,) = rng.choices(choices, weights=[5, 3, 4, 1, 1, 1])
    return content


def is_read(path, content):
    """Return whether some bytes give records, or else an InputError. Any other exception is a fault."""
    path.write_bytes(content)
    try:
        for found in record.read_all(Station(path, **PLACE, utc_offset=0), [], list(TRUTH)):
            clock.checked(found)
    except InputError:
        return False
    return True
