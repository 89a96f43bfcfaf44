"""The C client's parser under libFuzzer, ASan and UBSan.

A long run: `PNDEV_CORE_SECONDS=600 pytest -s --timeout 0 tests/dsiemod/test_c_fuzz.py`
"""

import re
from pathlib import Path

from pndev.devices.dsiemod import C_CLIENT, Sizes
from pndev.devices.dsiemod.lbus import Frame
from tests.core.clang import SECONDS, build, run
from tests.dsiemod.rigged import replies

RUNS = 20_000
# Small arrays keep the inputs short, and their ends within the fuzzer's reach.
SIZES = {
    "pn_station_name_size": 8,
    "pnd_max_module_num": 3,
    "io_cfg_param_size": 16,
    "slave_io_size": 16,
}


def test_the_client_takes_whole_replies_and_nothing_else(tmp_path):
    (corpus := tmp_path / "corpus").mkdir()
    for function, data in replies(Sizes(**SIZES)).items():
        reply = b"\xe5" + Frame(function, data).encode()
        step = bytes([function & 0x7F, 7]) + len(reply).to_bytes(2) + reply
        (corpus / f"seed-{function}").write_bytes(step)
    macros = [f"-D{key.upper()}={size}" for key, size in SIZES.items()]
    sources = [f"-I{C_CLIENT}", *macros, C_CLIENT / "dsmod.c"]
    harness = Path(__file__).with_name("fuzz_client.c")
    fuzzer = build(tmp_path, harness, sources, "fuzzer,address,undefined")
    extent = [f"-max_total_time={SECONDS}"] if SECONDS else ["-seed=1", f"-runs={RUNS}"]
    output = run([*fuzzer, *extent, "-max_len=1024", corpus], tmp_path)
    print(*output.splitlines()[-2:], sep="\n")
    assert int(re.search(r"Done (\d+) runs", output)[1]) >= (1 if SECONDS else RUNS)
