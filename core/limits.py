"""How large a job, a file and a packet may be. Past these, work is refused before it exhausts memory."""

MOST_CHANNELS = 3_000  # of a job
HIGHEST_RATE = 100_000  # Hz, of data that are processed
LONGEST_TRAVELTIME = 60  # s, of a shear wave from the volume to a station
MOST_ELONGATION = 1_000  # the volume's longest side over its shortest
MOST_HELD_SAMPLES = 500_000_000  # of all channels, that wait or are worked on at one time

MOST_RECEIVER_ROWS, MOST_MODEL_ROWS = 5_000, 1_000
MOST_STATION_LAYERS = 100_000  # stations times the layers in the volume; each takes 15 kB of traveltimes

MOST_FILE_CHANNELS = 20_000
MOST_FILE_TRACES = 1_000_000
LONGEST_TRACE_DAYS = 366

MOST_PACKET_BYTES = 16 * 2**20
MOST_RECORD_SAMPLES = 2**18  # in one miniSEED record of a live feed
