import pytest

from nondetect.core.modelling.narration import announce_sampling
from nondetect.core.progress import SILENT, Recorder


class Lines(Recorder):
    def __init__(self):
        super().__init__(SILENT)
        self.lines = []

    def info(self, message):
        self.lines.append(message)


@pytest.mark.parametrize("slow", [False, True])
def test_only_a_long_wait_is_announced_and_a_slow_mixer_names_the_quicker_method(slow):
    log = Lines()
    announce_sampling(5, slow, log)
    announce_sampling(240, slow, log)
    (line,) = log.lines
    assert line.startswith("The fit will take about 4 minutes more.")
    assert ("METHOD=approximate" in line) == slow
