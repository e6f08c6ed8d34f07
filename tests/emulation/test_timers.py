"""The clock, as a protocol with timers sees it."""

import pytest

import peconet
from peconet.runs.folder import RunFolder

PROBE = """
from peconet import Protocol

def nothing():
    pass

class Probe(Protocol):
    name = "probe"

    async def run_period(self):
        mote = self.mote
        if mote.id == 0:
            await mote.sleep(10)
            mote.send("a", "first", bits=250_000)  # A second in the air each.
            mote.send("b", "second", bits=250_000)
            mote.send("b", "private", bits=250_000, to=[3])
            return
        if mote.id == 1:
            heard = await mote.listen(100, wake_on=["b"])
        elif mote.id == 2:
            await mote.sense(11.5)
            heard = await mote.listen(100)
        else:
            await mote.compute(nothing, counted_s=0.02)
            heard = await mote.listen(100, wake_on=["a"])
        mote.note("-".join(frame.body for frame in heard), mote.now_s)
"""


@pytest.mark.parametrize("engine", ["memory", "process"])
def test_frames_wake_only_a_radio_that_is_on_and_asked_for_them(tmp_path, engine):
    (tmp_path / "probe.py").write_text(PROBE)
    scenario = {
        "sensors": {"count": 4},
        "field": {"subregions": [1, 1]},
        "clock": {"cpu": "counted", "host_mips": 6000},
        "stop": {"periods": 1},
    }
    out = tmp_path / "run"
    peconet.run(scenario, protocol=f"{tmp_path}/probe.py:Probe", engine=engine, out=out)
    (trace,) = RunFolder(out).traces()
    assert trace.notes == [
        (1, "first-second", 12),
        (3, "first-second-private", 20),
        (2, "second", 100),
    ]
    (audit,) = RunFolder(out).audits()
    frame_pj = 250_000 * 257_500_000
    assert [spent.com for spent in audit.spent_pj] == [k * frame_pj for k in (3, 2, 1, 3)]
