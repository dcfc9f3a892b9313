"""The measures of a journey, and its traces. They need no testbed."""

import tempfile
import unittest
from pathlib import Path
from statistics import median

import traces
from journey import Journey, count_doubled, judge, spans
from testbed import TCP_PAYLOAD_SHARE


def play(start, end, height):
    return [(tenth / 10, height) for tenth in range(10 * start, 10 * end)]


class Measures(unittest.TestCase):
    FRAMES = play(2, 6, 64) + play(6, 8, 80) + play(11, 16, 80)

    def test_stalls_count_from_the_first_frame_to_the_end(self):
        self.assertEqual({key: round(value, 6) for key, value in judge(self.FRAMES, 20).items()},
                         {"start_s": 2, "stall_s": 7, "kbit": 480, "switches": 1})
        self.assertEqual(spans(self.FRAMES, 20), [
            (0, 2, 0), (2, 6, 300), (6, 8, 1200), (8, 11, 0), (11, 16, 1200), (16, 20, 0)])

    def test_a_screen_that_stays_dark_never_started(self):
        self.assertEqual(judge([], 20), {"start_s": 20, "stall_s": 0, "kbit": 0, "switches": 0})
        self.assertEqual(spans([], 20), [(0, 20, 0)])

    def test_parts_of_one_rendition_are_not_doubled(self):
        names = "v64-0.ts", "v64-0.ts", "v64-1.ts", "v72-1.ts", "v64-.m3u8", "v72-.m3u8"
        self.assertEqual(count_doubled("\n".join(f'"GET /film/{name}"' for name in names)), 1)


class Traces(unittest.TestCase):
    def test_each_way_has_its_links(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "bus.txt").write_text("10\n0\n30\n")
        journey = Journey(["bus@2", "5", "0"], folder, seconds=2)
        self.assertEqual(journey.rates("group"), [[30, 10, 0], [5, 5, 5], [0, 0, 0]])
        self.assertEqual(journey.rates("alone"), [[30, 10, 0], [5, 5, 5]])
        self.assertEqual(journey.rates("bonded"), [[35, 15, 5]])
        self.assertRaises(OSError, traces.load, "tram", 1, folder)

    def test_a_name_seeds_a_trace_with_gaps(self):
        slow, fast = traces.load("3g-a", 600, None), traces.load("4g-a", 600, None)
        self.assertEqual(traces.load("3g-a@100", 50, None), slow[100:150])
        self.assertNotEqual(traces.load("3g-b", 600, None), slow)
        self.assertGreater(median(fast), 5 * median(slow))
        for trace in slow, fast:
            self.assertLess(min(trace), median(trace) / 10)

    def test_what_is_offered_counts_a_part_of_a_second(self):
        self.assertAlmostEqual(traces.offered_bytes([[8, 16, 80], [8, 0, 80]], 1.5),
                               3000 * TCP_PAYLOAD_SHARE)


if __name__ == "__main__":
    unittest.main()
